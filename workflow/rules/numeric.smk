# A study that fails writes its failure as its output, so that the other studies go on.
rule cohort:
    """Follow a cohort up, and draw each case's controls. An alternative that leaves it alone shares them."""
    input:
        lambda wildcards: raw_files(job_of("cohort", wildcards)),
    output:
        "data/derived/cohorts/{cohort}/sets",
    log:
        "logs/cohorts/{cohort}/sets.log",
    resources:
        **needs("cohort", memory_per_megabyte=12),
    run:
        call(numeric_jobs.cohort, wildcards, resources)


# There is a `prepare` rule for each set of raw files. It writes the dataset of every study that reads them.
for jobs in PLAN.preparing_together():

    rule:
        name:
            f"prepare_{plain_name(jobs[0])}"
        input:
            raw_files(jobs[0]),
            sorted({sets for job in jobs for sets in job.inputs}),
        output:
            [job.output for job in jobs],
        log:
            [job.log for job in jobs],
        threads: threads_for(jobs[0])
        resources:
            **needs("prepare", memory_per_megabyte=8, job=jobs[0]),
        run:
            call_for_each(numeric_jobs.prepare, output, resources, threads)


rule fit:
    """Fit the model, for one batch of a study's groups. No assumed value enters here."""
    input:
        "data/derived/studies/{dataset}/prepared",
    output:
        "data/derived/studies/{dataset}/{model}/fit",
    log:
        "logs/studies/{dataset}/{model}/fit.log",
    threads: threads_of_fit
    resources:
        **needs("fit", memory_per_megabyte=10),
    run:
        call(numeric_jobs.fit, wildcards, resources, threads)


rule bounds:
    """Turn each assumption into bounds at the fitted coefficients."""
    input:
        "data/derived/studies/{dataset}/{model}/fit",
        lambda wildcards: raw_files(job_of("bounds", wildcards)),  # the tables of its assumptions, if any
    output:
        "data/derived/studies/{dataset}/{model}/{assumed}/bounds",
    log:
        "logs/studies/{dataset}/{model}/{assumed}/bounds.log",
    resources:
        **needs("bounds", memory_per_megabyte=8),
    run:
        call(numeric_jobs.bounds, wildcards, resources)


rule intervals:
    """Add intervals, curves and tipping points."""
    input:
        "data/derived/studies/{dataset}/{model}/fit",
        "data/derived/studies/{dataset}/{model}/{assumed}/bounds",
    output:
        "data/derived/studies/{dataset}/{model}/{assumed}/{draws}/intervals",
    log:
        "logs/studies/{dataset}/{model}/{assumed}/{draws}/intervals.log",
    resources:
        **needs("intervals", memory_per_megabyte=10),
    run:
        call(numeric_jobs.intervals, wildcards, resources)
