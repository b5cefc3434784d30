version: "2"
run:
  timeout: 10m
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gochecknoinits
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    # Imports run one way, as docs/architecture.md draws them. The longest prefix that matches decides.
    depguard:
      rules:
        # The five stages know nothing of what runs them.
        stages:
          list-mode: lax
          files: ["${base-path}/ingest/**", "${base-path}/window/**", "${base-path}/graphstore/**", "${base-path}/detector/**", "${base-path}/alert/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/internal/config$}
            - {pkg: github.com/flowprism/flowprism/internal/engine}
            - {pkg: github.com/flowprism/flowprism/internal/kafka}
            - {pkg: github.com/flowprism/flowprism/internal/service}
            - {pkg: github.com/flowprism/flowprism/internal/sink}
            - {pkg: github.com/flowprism/flowprism/internal/web}
        # No stage imports a later one.
        ingest:
          list-mode: lax
          files: ["${base-path}/ingest/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/window}
            - {pkg: github.com/flowprism/flowprism/graphstore}
            - {pkg: github.com/flowprism/flowprism/detector}
            - {pkg: github.com/flowprism/flowprism/alert}
        window:
          list-mode: lax
          files: ["${base-path}/window/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/graphstore}
            - {pkg: github.com/flowprism/flowprism/detector}
            - {pkg: github.com/flowprism/flowprism/alert}
        graphstore:
          list-mode: lax
          files: ["${base-path}/graphstore/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/detector}
            - {pkg: github.com/flowprism/flowprism/alert}
        detector:
          list-mode: lax
          files: ["${base-path}/detector/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/alert}
        # Libraries import only each other.
        libraries:
          list-mode: lax
          files: ["${base-path}/internal/buildinfo/**", "${base-path}/internal/codec/**", "${base-path}/internal/config/*/**", "${base-path}/internal/container/**", "${base-path}/internal/display/**", "${base-path}/internal/linalg/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/ingest}
            - {pkg: github.com/flowprism/flowprism/window}
            - {pkg: github.com/flowprism/flowprism/graphstore}
            - {pkg: github.com/flowprism/flowprism/detector}
            - {pkg: github.com/flowprism/flowprism/alert}
            - {pkg: github.com/flowprism/flowprism/internal/config$}
            - {pkg: github.com/flowprism/flowprism/internal/engine}
            - {pkg: github.com/flowprism/flowprism/internal/kafka}
            - {pkg: github.com/flowprism/flowprism/internal/service}
            - {pkg: github.com/flowprism/flowprism/internal/sink}
            - {pkg: github.com/flowprism/flowprism/internal/web}
        # The engine has no input or output.
        engine:
          list-mode: lax
          files: ["${base-path}/internal/engine/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/internal/config$}
            - {pkg: github.com/flowprism/flowprism/internal/kafka}
            - {pkg: github.com/flowprism/flowprism/internal/service}
            - {pkg: github.com/flowprism/flowprism/internal/sink}
            - {pkg: github.com/flowprism/flowprism/internal/web}
        # The client knows nothing of flows or alerts.
        kafka:
          list-mode: lax
          files: ["${base-path}/internal/kafka/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/ingest}
            - {pkg: github.com/flowprism/flowprism/window}
            - {pkg: github.com/flowprism/flowprism/graphstore}
            - {pkg: github.com/flowprism/flowprism/detector}
            - {pkg: github.com/flowprism/flowprism/alert}
            - {pkg: github.com/flowprism/flowprism/internal/config$}
            - {pkg: github.com/flowprism/flowprism/internal/engine}
            - {pkg: github.com/flowprism/flowprism/internal/service}
            - {pkg: github.com/flowprism/flowprism/internal/sink}
            - {pkg: github.com/flowprism/flowprism/internal/web}
        # Sinks and the web server are run by the service, and never call it.
        outputs:
          list-mode: lax
          files: ["${base-path}/internal/sink/**", "${base-path}/internal/web/**", "!$test"]
          allow:
            - github.com/flowprism/flowprism/internal/service/health
          deny:
            - {pkg: github.com/flowprism/flowprism/internal/config$}
            - {pkg: github.com/flowprism/flowprism/internal/service}
        # The service's parts know neither the service nor the engine.
        service-parts:
          list-mode: lax
          files: ["${base-path}/internal/service/checkpoint/**", "${base-path}/internal/service/exchange/**", "${base-path}/internal/service/source/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/internal/config$}
            - {pkg: github.com/flowprism/flowprism/internal/engine}
            - {pkg: github.com/flowprism/flowprism/internal/service$}
            - {pkg: github.com/flowprism/flowprism/internal/service/metrics}
            - {pkg: github.com/flowprism/flowprism/internal/sink}
            - {pkg: github.com/flowprism/flowprism/internal/web}
        # Only commands and checks use the lab and the paper.
        product:
          list-mode: lax
          files: ["${base-path}/*.go", "${base-path}/ingest/**", "${base-path}/window/**", "${base-path}/graphstore/**", "${base-path}/detector/**", "${base-path}/alert/**", "${base-path}/internal/**", "!${base-path}/internal/checks/**", "!${base-path}/internal/lab/**", "!${base-path}/internal/paper/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/internal/lab}
            - {pkg: github.com/flowprism/flowprism/internal/paper}
        # Checks are not in the binary.
        binary:
          list-mode: lax
          files: ["$all", "!${base-path}/internal/checks/**", "!$test"]
          deny:
            - {pkg: github.com/flowprism/flowprism/internal/checks}
            - {pkg: github.com/flowprism/flowprism/internal/kafka/kafkatest}
    gocognit:
      min-complexity: 30
    errcheck:
      exclude-functions:
        # A failed write to a terminal has nowhere to be reported; buffered writers report on Flush.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/flowprism/flowprism
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
