rule prepare:
    """Read a study's extract once, check it, and account for every row."""
    output:
        directory("data/derived/prepare/{job}"),
    log:
        "logs/prepare/{job}.log",
    conda:
        "../../environment.yml"
    threads: lambda wildcards: 4 if megabytes_of("prepare", wildcards) > 20 else 1
    resources:
        mem_mb=memory_for("prepare", 8),
        runtime=minutes_for("prepare"),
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
    resources:
        mem_mb=memory_for("fit", 10),
        runtime=minutes_for("fit"),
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
    resources:
        mem_mb=memory_for("bounds", 8),
        runtime=minutes_for("bounds"),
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
    resources:
        mem_mb=memory_for("intervals", 10),
        runtime=minutes_for("intervals"),
    params:
        run=RUN,
    shell:
        STUDY_JOB
