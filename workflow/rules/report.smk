rule tables:
    """Write results.csv and every table."""
    input:
        inputs_of("tables"),
    output:
        directory("data/derived/tables/{job}"),
    log:
        "logs/tables/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        "{params.run:q} tables {wildcards.job} 2> {log}"


rule figures:
    """Draw every figure."""
    input:
        inputs_of("figures"),
    output:
        directory("data/derived/figures/{job}"),
    log:
        "logs/figures/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        "{params.run:q} figures {wildcards.job} 2> {log}"


rule report:
    """Assemble the documents beside the tables and figures."""
    input:
        inputs_of("report"),
    output:
        directory("data/derived/report/{job}"),
    log:
        "logs/report/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        "{params.run:q} report {wildcards.job} 2> {log}"


rule publish:
    """Replace reports/ with the complete new outputs."""
    input:
        inputs_of("publish"),
    output:
        "data/derived/publish/{job}",
    log:
        "logs/publish/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        "{params.run:q} publish {wildcards.job} 2> {log}"
