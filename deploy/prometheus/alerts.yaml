# Alerts on followed sites. List this file under `rule_files` in prometheus.yml.
groups:
  - name: sojourn
    rules:
      - alert: SojournSourceStale
        expr: max by (model) (sojourn_site_status{status="stale"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }} gives no promises: its source is unreachable or silent."
      - alert: SojournSourceDoubtful
        expr: max by (model) (sojourn_site_status{status="doubtful"}) == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The promises of {{ $labels.model }} carry a warning of its source or of a stall."
      - alert: SojournStationStalled
        expr: max by (model, station) (sojourn_station_stalled) == 1
        labels:
          severity: critical
        annotations:
          summary: "Work waits at {{ $labels.station }} in {{ $labels.model }}, and nothing moves."
      - alert: SojournSiteNotStarting
        expr: max by (model) (sojourn_site_status{status="starting"}) == 1
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }} has not begun to answer. GET /models has the cause."
      # Short by two points even after allowing for chance.
      - alert: SojournPromisesSlipping
        expr: >-
          min by (model, class) (sojourn_promises_kept_ratio + sojourn_promises_kept_margin)
          < on (model) group_left max by (model) (sojourn_promise_confidence) - 0.02
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.model }} keeps too few promises{{ with $labels.class }} to {{ . }}{{ end }}:
            {{ $value | humanizePercentage }} at best.
      - alert: SojournModelNotRenewed
        expr: min by (model) (sojourn_model_ok) == 0
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: "The last fit or the file of {{ $labels.model }} is not in use."
