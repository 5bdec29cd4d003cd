# The bundled studies. docs/config.md explains every key, and data/README.md credits the data.
title: Absolute risks from the bundled studies
seed: 1

assumptions:
  wilms_range:
    tau: [0.10, 0.20]
    source: Chosen for illustration. It contains the whole cohort's value, 571 relapses in 4,028 children.
  oesophagus_range:
    tau: [0.0005, 0.003]
    source: Chosen for illustration, not taken from a registry.
  manski_range:
    tau: [0.05, 0.15]
    source: The range that King and Zeng (2002) use for this table.
  pneumonia_range:
    tau: {range: [0.097, 0.29], outside_mass: 0.01, support: [0, 0.6]}
    source: The range, and the doubt about it, that King and Zeng (2002) use for their Table I.
  unknown:
    tau: unknown
    source: Nothing is assumed.
  rare:
    tau: rare
    source: The customary rare-disease approximation, for comparison.

studies:
  wilms:
    title: Relapse of Wilms' tumour, a case-control sample
    description: >-
      Every relapse, and two controls for each, drawn by program from the real National Wilms Tumor Study
      cohort. The whole cohort is known, so the bounds can be held against the truth.
    design: classic
    data: data/raw/wilms_case_control.csv
    outcome: {column: relapsed, case: 1}
    id: child
    model: histology
    contrasts:
      histology:
        reference: {histology: favourable}
        exposed: {histology: unfavourable}
        thresholds: {risk_difference: 0.25}
        compare_with:
          values: {risk_reference: 0.1056, risk_exposed: 0.4227}
          source: The whole cohort of 4,028 children
    assume: [wilms_range, unknown, rare]
    labels: &wilms_labels
      histology: Histology
      stage: Stage
      age_months: Age (months)

  oesophagus:
    title: Alcohol and oesophageal cancer in Ille-et-Vilaine
    description: Real counts, from Breslow and Day (1980).
    design: classic
    data: data/raw/ille_et_vilaine.csv
    outcome: {column: status, case: case}
    count: n
    model: alcohol + tobacco + age
    contrasts:
      drinking: {reference: {alcohol: 0-39}, exposed: {alcohol: 120+}}
    assume: [oesophagus_range, unknown, rare]
    labels: {alcohol: Alcohol (g/day), tobacco: Tobacco (g/day), age: Age (years)}

  manski:
    title: Smoking and heart disease, a hypothetical table
    description: Not real data. Manski's (1995) hypothetical shares, scaled to 1,000 cases and 1,000 controls.
    design: classic
    data: data/raw/manski.csv
    outcome: {column: status, case: case}
    count: n
    model: smoker
    contrasts:
      smoking: {reference: {smoker: no}, exposed: {smoker: yes}}
    assume: [manski_range, unknown, rare]

  pneumonia_drug_use: &reconstruction
    title: Pneumonia in HIV and intravenous drug use, a reconstruction
    description: >-
      A reconstruction, not the study's data. The counts were solved back from the odds-ratio intervals
      printed in King and Zeng's (2002) Table I.
    design: classic
    data: data/raw/king_zeng_drug_use.csv
    outcome: {column: status, case: case}
    count: n
    model: exposed
    contrasts:
      exposure: {reference: {exposed: no}, exposed: {exposed: yes}}
    intervals: {method: published}
    assume: [pneumonia_range, unknown, rare]
    labels: {exposed: Intravenous drug use}
  pneumonia_earlier:
    <<: *reconstruction
    title: Pneumonia in HIV and earlier pneumonia, a reconstruction
    data: data/raw/king_zeng_pneumonia.csv
    labels: {exposed: Earlier pneumonia}
  pneumonia_cirrhosis:
    <<: *reconstruction
    title: Pneumonia in HIV and cirrhosis, a reconstruction
    data: data/raw/king_zeng_cirrhosis.csv
    labels: {exposed: Cirrhosis}
