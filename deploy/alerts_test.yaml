# promtool test rules deploy/alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a healthy worker that is catching up raises nothing
    interval: 1m
    input_series:
      - {series: wildstream_ready, values: 1x40}
      - {series: wildstream_lag, values: 900000-10000x40}
      - {series: wildstream_gaps_total, values: 0x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}

  - name: growing lag, and a gap before the first scrape
    interval: 1m
    input_series:
      - {series: wildstream_ready, values: 1x40}
      - {series: wildstream_lag, values: 20000+100x40}
      - {series: wildstream_gaps_total, values: _x20 1x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="WildstreamFallingBehind"}', value: 1}
          - {labels: '{alertname="WildstreamInputLost"}', value: 1}
