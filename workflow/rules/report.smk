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
    resources:
        mem_mb=memory_for("tables", 6),
        runtime=minutes_for("tables"),
    params:
        run=RUN,
    shell:
        JOB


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
    resources:
        mem_mb=memory_for("figures", 1),
        runtime=minutes_for("figures"),
    params:
        run=RUN,
    shell:
        JOB


rule report:
    """Assemble the documents, the manifest and the RO-Crate beside the tables and figures."""
    input:
        inputs_of("report"),
    output:
        directory("data/derived/report/{job}"),
    log:
        "logs/report/{job}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=memory_for("report", 1),
        runtime=minutes_for("report"),
    params:
        run=RUN,
    shell:
        JOB


rule publish:
    """Replace reports/ with the complete new outputs in one step, and archive them."""
    input:
        inputs_of("publish"),
    output:
        "data/derived/publish/{job}",
    log:
        "logs/publish/{job}.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        JOB
