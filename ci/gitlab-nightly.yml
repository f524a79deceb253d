# Include this in .gitlab-ci.yml, copy nightly.sh to ci/, and add a pipeline schedule. Name your
# studies under `script`, and set the project's variables RAREFAULT_GIT and RAREFAULT_REV to where
# and what to install. A pipeline run by hand with RAREFAULT_ACCEPT=true makes the first
# baseline, or a new one. GitLab keeps the artifacts of the latest job that passed.
fault-tolerance:
  image: rust:1
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web"
  before_script:
    - cargo install --locked --git "$RAREFAULT_GIT" --rev "$RAREFAULT_REV"
  variables:
    RAREFAULT_NEEDS_BASELINE: "true"
  script:
    # Many runners keep no cache, so the baseline comes from the last job that passed.
    - |
      mkdir -p rarefault-baseline
      curl --fail --silent --show-error --location --header "JOB-TOKEN: $CI_JOB_TOKEN" --output fetched.json \
        "$CI_API_V4_URL/projects/$CI_PROJECT_ID/jobs/artifacts/$CI_COMMIT_REF_NAME/raw/rarefault-baseline/report.json?job=$CI_JOB_NAME" &&
        mv fetched.json rarefault-baseline/report.json || echo "No baseline was fetched, so the cache's is used."
    - ci/nightly.sh study.toml
  cache:
    key: rarefault-baseline
    paths:
      - rarefault-baseline/
  artifacts:
    when: always
    paths:
      - rarefault-out/
      - rarefault-baseline/
    reports:
      junit: rarefault-out/junit.xml
