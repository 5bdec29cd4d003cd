rule tables:
    """Write results.csv and every table."""
    input:
        PLAN.outputs("bounds"),
        PLAN.outputs("intervals"),
    output:
        report(
            directory(f"data/derived/report/{PLAN.key}/tables"),
            patterns=["{name}.csv"],
            category="Tables",
        ),
    log:
        f"logs/report/{PLAN.key}/tables.log",
    resources:
        **needs("tables", memory_per_megabyte=6),
    run:
        call(report_jobs.tables, wildcards, resources)


rule figures:
    """Draw every figure."""
    input:
        PLAN.outputs("intervals"),
    output:
        report(
            directory(f"data/derived/report/{PLAN.key}/figures"),
            patterns=["figures/{name}.svg"],
            category="Figures",
        ),
    log:
        f"logs/report/{PLAN.key}/figures.log",
    resources:
        **needs("figures", memory_per_megabyte=1),
    run:
        call(report_jobs.figures, wildcards, resources)


rule report:
    """Assemble the documents, the manifest and the RO-Crate beside the tables and figures."""
    input:
        f"data/derived/report/{PLAN.key}/tables",
        f"data/derived/report/{PLAN.key}/figures",
        PLAN.outputs("intervals"),
        as_inputs(filter(None, [PLAN.config.project.manuscript])),
    output:
        directory(f"data/derived/report/{PLAN.key}/report"),
    log:
        f"logs/report/{PLAN.key}/report.log",
    resources:
        **needs("report", memory_per_megabyte=1),
    run:
        call(report_jobs.report, wildcards, resources)


rule publish:
    """Replace reports/ with the complete new outputs in one step, and archive them."""
    input:
        f"data/derived/report/{PLAN.key}/report",
        [RUN_FILE] if os.path.exists(RUN_FILE) else [],  # newer than the output whenever reports/ is stale
    output:
        touch(PUBLISHED),
    log:
        "logs/published.log",
    localrule: True
    resources:
        **needs("publish", memory_per_megabyte=0),
    run:
        call(report_jobs.publish, wildcards, resources)


rule reports:
    """The files that `publish` has put in place. It cannot name them, or Snakemake would delete them first."""
    input:
        PUBLISHED,
    output:
        MAIN_REPORTS,
