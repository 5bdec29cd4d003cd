# The bundled studies, one for each thing shown. docs/config.md explains every key, and data/README.md credits the data.
title: Absolute risks from the bundled studies
seed: 1

assumptions:
  wilms_range:
    tau: [0.10, 0.20]
    source: Chosen for illustration. It contains the whole cohort's value, 571 relapses in 4,028 children.
  oesophagus_range:
    tau: [0.0005, 0.003]
    confounding: {exposure: 2, outcome: 3}
    source: Chosen for illustration, not taken from a registry or a paper.
  pneumonia_range:
    tau: {range: [0.097, 0.29], outside_mass: 0.01, support: [0, 0.6]}
    source: The range, and the doubt about it, that King and Zeng (2002) use for their Table I.
  counted:
    at_risk: {column: at_risk}
    source: Counted in the cohort when the sets were drawn.
  cohort_size:
    at_risk: [2000, 4028]
    source: Chosen for illustration. At most the 4,028 children enrolled were at risk.
  nickel_rates:
    incidence: &nickel_incidence {table: data/raw/nickel_incidence.csv, ages: ages, rate: rate, per: 100000}
    mortality: &nickel_mortality
      {table: data/raw/nickel_mortality.csv, ages: ages, rate: rate_reference, per: 100000, exposed: 1.33}
    source: The whole cohort's own rates, which stand in for a registry's.
  nickel_doubt:
    incidence: {<<: *nickel_incidence, scale: [0.8, 1.25]}
    mortality: {<<: *nickel_mortality, exposed: [1, 1.5]}
    source: The same rates, with ranges chosen for illustration.
  catchment:
    total_person_time:
      by_stratum: {London: [2000000, 3000000], Manchester: [800000, 1000000], Newcastle: [700000, 900000]}
    source: Chosen for illustration, so the rates that follow from it are not real figures.
  registry_count:
    at_risk: {column: at_risk}
    source: Counted in the invented cohort when the sets were drawn.
  estrogen:
    population:
      times: [0, 2]
      size: 10000
      exposed: [0.10, 0.05]
      rate_reference: [0.001, 0.0005]
      rate_exposed: [0.03, 0.015]
    source: The hypothetical dynamic population of Greenland and Thomas (1982).
  unknown:
    tau: unknown
    source: Nothing is assumed.
  rare:
    tau: rare
    source: The customary rare-disease approximation, for comparison.

studies:
  # Bounds, a tipping point, and the truth beside them.
  wilms:
    title: Relapse of Wilms' tumour, a case-control sample
    description: >-
      Every relapse, and two controls for each, drawn by program from the real National Wilms Tumor Study
      cohort. The whole cohort is known, so the bounds can be held against the truth.
    design: classic
    data: data/raw/wilms_case_control.csv
    outcome: {column: case, case: 1}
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
      wilms_range: A plausible range
      unknown: Nothing assumed
      rare: Rare disease
      histology: Histology
      stage: Stage
      age_months: Age (months)

  # Levels and trend, risks averaged over the population, and unmeasured confounding.
  oesophagus:
    title: Alcohol, tobacco and oesophageal cancer in Ille-et-Vilaine
    description: Real counts, from Breslow and Day (1980).
    design: classic
    data: data/raw/ille_et_vilaine.csv
    outcome: {column: status, case: case}
    count: n
    model: alcohol + tobacco + age
    contrasts:
      drinking: {reference: {alcohol: 0-39}, exposed: {alcohol: 120+}, others: standardize}
      smoking: {reference: {tobacco: 0-9}, exposed: each, trend: true, others: standardize}
    assume: [oesophagus_range]
    e_values: true
    labels: {alcohol: Alcohol (g/day), tobacco: Tobacco (g/day), age: Age (years)}

  # A range that may be wrong, and a paper's own intervals.
  pneumonia_drug_use:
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
    labels:
      exposed: {label: Intravenous drug use, "yes": intravenous drug users, "no": other patients}

  # Risks over time, from risk sets.
  wilms_risk_sets:
    title: Relapse of Wilms' tumour, sampled risk sets
    description: Every relapse, with three controls from its risk set, drawn by program from the real cohort.
    design: density
    data: data/raw/wilms_risk_sets.csv
    outcome: {column: case, case: 1}
    id: child
    set: set
    time: time
    time_unit: day
    periods: {first_year: [0, 365], five_years: [0, 1826]}
    model: histology + stage + age_months
    contrasts:
      histology: {reference: {histology: favourable}, exposed: {histology: unfavourable}}
    tables: true
    assume: [counted, cohort_size]
    labels:
      <<: *wilms_labels
      first_year: the first year
      five_years: the first five years

  # Risks with no assumption, from a base series.
  wilms_subcohort:
    title: Relapse of Wilms' tumour, with the study's own subcohort
    description: Every relapse, and the real random subcohort of Breslow and Chatterjee (1999) as a base series.
    design: case_base
    data: data/raw/wilms_subcohort.csv
    outcome: {column: relapsed, case: 1}
    in_base: {column: in_subcohort, value: 1}
    id: child
    model: histology + stage + age_months
    contrasts:
      histology: {reference: {histology: favourable}, exposed: {histology: unfavourable}, others: standardize}
    tables: true
    labels: *wilms_labels

  # Risks from a registry's rates, with deaths from other causes.
  nickel:
    title: Death from lung cancer in nickel refiners, from rates by age
    description: >-
      Every death from lung cancer, with four controls of the same age, drawn by program from a real cohort of
      679 men in South Wales. In the whole cohort, the Aalen-Johansen risks from age 45 to 77.5 are 26.3 in 100
      for the exposed and 13.6 in 100 for the rest.
    design: density
    data: data/raw/nickel_risk_sets.csv
    outcome: {column: case, case: 1}
    id: man
    set: set
    age: time
    age_spans: {adult: [45, 77.5]}
    model: exposed
    contrasts:
      nickel:
        reference: {exposed: no}
        exposed: {exposed: yes}
        thresholds: {risk_difference: 0.1}
        compare_with:
          values: {risk_reference: 0.1359, risk_exposed: 0.2627}
          period: adult
          source: The whole cohort's Aalen-Johansen risks
    assume: [nickel_rates, nickel_doubt]
    labels:
      nickel_rates: The cohort's rates
      nickel_doubt: The rates in doubt
      adult: Middle and old age
      exposed: {label: Nickel exposure, no: unexposed men, yes: exposed men}

  # Known person-time.
  cholera:
    title: Cholera and the water supply, London 1854
    description: Snow's (1855) real counts of deaths in four weeks. The unit at risk is a home, not a person.
    design: person_time
    data: data/raw/snow_cholera.csv
    events: deaths
    person_time: home_weeks
    time_unit: home-week
    follow_up: 4
    model: company
    contrasts:
      water: {reference: {company: Lambeth}, exposed: {company: Southwark and Vauxhall}}
    labels: {company: Water company}

  # A sample of person-time, in strata.
  ulcer:
    title: Peptic ulcer and blood group
    description: Woolf's (1955) real counts from three cities.
    design: base_series
    data: data/raw/woolf_ulcer.csv
    outcome: {column: series, case: case}
    count: n
    strata: city
    time_unit: person-year
    model: blood_group + city
    contrasts:
      group_o: {reference: {blood_group: A}, exposed: {blood_group: O}}
    tables: true
    assume: [catchment]
    labels: {blood_group: Blood group, city: City, group_o: Blood group O}

  # Raw tables, subgroups, and imputation as a sensitivity analysis.
  bleeding:
    title: Bleeding ulcer and anti-inflammatory drugs, from invented raw tables
    description: >-
      Invented data, made by a program: nobody in them exists, and they say nothing about any real drug.
      The study shows how a registry's tables become an analysis. Its true rate ratio is 2.5.
    design: density
    data: data/raw/invented/sets.csv
    outcome: {column: case, case: 1}
    set: set
    id: person
    join:
      - {data: data/raw/invented/survey.csv, by: person}
    derive:
      index: of_case(admitted)
      age: years(born, index)
      bmi: weight / (height / 100)**2
      build: {cut: bmi, at: [25, 30], labels: [lean, overweight, obese]}
      smoking: {recode: smk, to: {never: [0], ever: [1, 2]}}
      nsaid:
        events: data/raw/invented/prescriptions.csv
        by: person
        date: dispensed
        index: index
        days: [-365, -1]
        codes: {atc: [M01AB*, M01AE*]}
        give: any
      ulcers:
        events: data/raw/invented/admissions.csv
        by: person
        date: date
        index: index
        days: [ever, -1]
        codes: {icd: {file: data/raw/invented/ulcer_codes.csv, column: code}}
        give: count
    include:
      Aged 40 or over: age >= 40
      No earlier ulcer: ulcers == 0
    model: nsaid + smoking + build
    contrasts:
      drug: {reference: {nsaid: 0}, exposed: {nsaid: 1}, by: {smoking: never}}
    assume: [registry_count]
    alternatives:
      imputed: {missing: {action: impute}}
    labels:
      nsaid: {label: NSAID in the past year, 0: non-users, 1: NSAID users}
      smoking: Smoking
      build: Build

  # Planning a study.
  estrogen:
    title: Estrogen use, and what each choice of controls would find
    description: No data. A hypothetical population in which both use and rates halve over two years.
    design: scenario
    assume: [estrogen]
