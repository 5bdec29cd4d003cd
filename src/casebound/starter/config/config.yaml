# Run this project with `casebound run`. After an edit, `casebound check` finds mistakes without fitting.
# What follows a # is a comment. To use a key that is commented out, delete its # and the one space after it.
title: Alcohol and oesophageal cancer

# What you believe about the population. Each assumption is reported beside the others.
assumptions:
  plausible:
    # tau is the share of the population who are cases. Write 0.05 for 5%.
    # One number works too; a range says "somewhere in here".
    tau: [0.0005, 0.003]
    source: Chosen for illustration, not taken from a registry. Replace it with your own range and source.
  unknown:
    tau: unknown
    source: Nothing is assumed. This shows what the data say alone.
  rare:
    tau: rare
    source: The customary rare-disease approximation, for comparison.
  recall:
    tau: [0.0005, 0.003]
    # A bias analysis: what if heavy drinkers do not all say so, least of all the controls?
    misclassified:
      of: {heavy: "yes"}                     # a column with two values, and the one that is being detected
      sensitivity: {cases: 0.9, controls: [0.7, 0.9]}    # the share of heavy drinkers who say so
    source: Chosen for illustration, not taken from a validation study.

studies:
  oesophagus:
    title: Oesophageal cancer in Ille-et-Vilaine
    description: Real counts, from Breslow and Day (1980), Statistical Methods in Cancer Research, volume 1.
    design: classic                          # controls were drawn from people without the disease
    data: data/raw/ille_et_vilaine.csv       # CSV, Excel, Stata, SPSS, SAS, R or Parquet
    outcome: {column: status, case: case}    # the column that marks cases, and its value for a case
    count: n                                 # remove this line if your extract has one row a person
    # include: {Aged 35 or over: age != "25-34"}    # who is in the study; the name goes in the flow diagram
    model: alcohol + tobacco + age           # the exposure, and what to adjust for
    contrasts:
      drinking:
        reference: {alcohol: 0-39}
        exposed: {alcohol: 120+}
        others: standardize                  # average over the population; `mean` gives one typical profile
        # by: {tobacco: 0-9}                 # subgroups and interaction, with this level as their reference
      # smoking: {reference: {tobacco: 0-9}, exposed: each, trend: true, others: standardize}    # every level
    assume: [plausible, unknown, rare]
    # alternatives: {without_age: {model: alcohol + tobacco}}    # sensitivity analyses: the keys to replace
    labels:
      alcohol: Alcohol (g/day)
      tobacco: Tobacco (g/day)
      age: Age (years)

  # The same counts, with drinking in two levels, as a bias analysis needs. Delete this study if you want none.
  biases:
    title: Could faulty recall explain it?
    design: classic
    data: data/raw/ille_et_vilaine.csv
    outcome: {column: status, case: case}
    count: n
    derive:
      heavy: {recode: alcohol, to: {"no": [0-39, 40-79], "yes": [80-119, 120+]}}
    model: heavy + tobacco + age
    contrasts:
      drinking: {reference: {heavy: "no"}, exposed: {heavy: "yes"}, others: standardize}
    assume: [recall]
    labels:
      heavy: {"no": lighter drinkers, "yes": heavy drinkers}
