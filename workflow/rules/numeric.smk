rule prepare:
    """Read a study's extract once, check it, and account for every row."""
    output:
        directory("data/derived/prepare/{job}"),
    log:
        "logs/prepare/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        STUDY_JOB


rule fit:
    """Fit the model. No assumption enters here."""
    input:
        inputs_of("fit"),
    output:
        "data/derived/fit/{job}",
    log:
        "logs/fit/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        STUDY_JOB


rule bounds:
    """Turn each assumption into bounds at the fitted coefficients."""
    input:
        inputs_of("bounds"),
    output:
        "data/derived/bounds/{job}",
    log:
        "logs/bounds/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        STUDY_JOB


rule intervals:
    """Add intervals, curves and tipping points."""
    input:
        inputs_of("intervals"),
    output:
        "data/derived/intervals/{job}",
    log:
        "logs/intervals/{job}.log",
    conda:
        "../../environment.yml"
    params:
        run=RUN,
    shell:
        STUDY_JOB
