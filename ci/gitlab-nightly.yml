# Include this in .gitlab-ci.yml, copy nightly.sh to ci/, and add a pipeline schedule. Name your
# studies under `script`, and set the project's variables RAREFAULT_GIT and RAREFAULT_REV to where
# and what to install. A pipeline run by hand with RAREFAULT_ACCEPT=true makes a new baseline.
fault-tolerance:
  image: rust:1
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web"
  before_script:
    - cargo install --locked --git "$RAREFAULT_GIT" --rev "$RAREFAULT_REV"
  script:
    - ci/nightly.sh study.toml
  cache:
    key: rarefault-baseline
    paths:
      - rarefault-baseline/
  artifacts:
    when: always
    paths:
      - rarefault-out/
    reports:
      junit: rarefault-out/junit.xml
