# For `promtool test rules`, which alerts.py runs beside the rules that it takes from the component.
# Each alert is seen silent on a near miss, silent before its time, and firing.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: no target
    interval: 1m
    input_series:
      - { series: 'up{job="other"}', values: 1x30 }
      - { series: 'up{job="mayday"}', values: 1x4 stale }
    alert_rule_test:
      - { alertname: MaydayNotScraped, eval_time: 14m }
      - alertname: MaydayNotScraped
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: mayday }
            exp_annotations:
              summary: "Prometheus knows of no Mayday node, so no other alert can fire."

  - name: one core of two is down, the only IMS is down, and the only RAN node is not ready
    interval: 1m
    input_series:
      - { series: 'up{job="other", instance="x"}', values: 0x10 }
      - { series: 'up{job="mayday", role="core", instance="c0"}', values: 0x10 }
      - { series: 'up{job="mayday", role="core", instance="c1"}', values: 1x10 }
      - { series: 'mayday_ready{job="mayday", role="core", instance="c1"}', values: 1x10 }
      - { series: 'up{job="mayday", role="ims", instance="i0"}', values: 0x10 }
      - { series: 'up{job="mayday", role="ran", instance="r0"}', values: 1x10 }
      - { series: 'mayday_ready{job="mayday", role="ran", instance="r0"}', values: 0x10 }
    alert_rule_test:
      - { alertname: MaydayNodeDown, eval_time: 1m }
      - alertname: MaydayNodeDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: mayday, role: core, instance: c0 }
            exp_annotations: { summary: c0 does not answer scrapes. }
          - exp_labels: { severity: warning, job: mayday, role: ims, instance: i0 }
            exp_annotations: { summary: i0 does not answer scrapes. }
      - { alertname: MaydayRoleUnavailable, eval_time: 1m }
      - alertname: MaydayRoleUnavailable
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, role: ims }
            exp_annotations: { summary: No ims replica is ready. }
          - exp_labels: { severity: critical, role: ran }
            exp_annotations: { summary: No ran replica is ready. }
      - { alertname: MaydayNodeNotReady, eval_time: 4m }
      - alertname: MaydayNodeNotReady
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: mayday, role: ran, instance: r0 }
            exp_annotations: { summary: r0 takes no new UE. }

  - name: a role whose last pod has gone is unavailable
    interval: 1m
    input_series:
      - { series: 'up{job="mayday", role="ims", instance="i0"}', values: 1x4 stale }
      - { series: 'mayday_ready{job="mayday", role="ims", instance="i0"}', values: 1x4 stale }
    alert_rule_test:
      - { alertname: MaydayRoleUnavailable, eval_time: 6m }
      - alertname: MaydayRoleUnavailable
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, role: ims }
            exp_annotations: { summary: No ims replica is ready. }

  - name: one panic fires for ten minutes, and a restart is none
    interval: 1m
    input_series:
      - { series: 'mayday_panics_total{instance="shard"}', values: 0x4 1x20 }
      - { series: 'mayday_transport_panics_total{instance="sip", transport="sip"}', values: 0x4 1x20 }
      - { series: 'mayday_panics_total{instance="restarted"}', values: 3x4 0x20 }
    alert_rule_test:
      - { alertname: MaydayPanicked, eval_time: 4m }
      - alertname: MaydayPanicked
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instance: shard }
            exp_annotations: { summary: "A part of shard panicked, and lost what it held." }
          - exp_labels: { severity: warning, instance: sip }
            exp_annotations: { summary: "A part of sip panicked, and lost what it held." }
      - { alertname: MaydayPanicked, eval_time: 16m }

  - name: 6% of calls fail, against 4% and no calls at all
    interval: 1m
    input_series:
      - { series: 'mayday_calls_total{namespace="bad", result="answered"}', values: 0+94x10 }
      - { series: 'mayday_calls_total{namespace="bad", result="failed"}', values: 0+6x10 }
      - { series: 'mayday_calls_total{namespace="good", result="answered"}', values: 0+96x10 }
      - { series: 'mayday_calls_total{namespace="good", result="failed"}', values: 0+4x10 }
      - { series: 'mayday_calls_total{namespace="idle", result="failed"}', values: 7x10 }
    alert_rule_test:
      - { alertname: MaydayCallsFailing, eval_time: 2m }
      - alertname: MaydayCallsFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: bad }
            exp_annotations: { summary: 6% of calls get no answer. }

  - name: one call is cut among many that are hung up
    interval: 1m
    input_series:
      - { series: 'mayday_calls_ended_total{by="caller"}', values: 0+50x20 }
      - { series: 'mayday_calls_ended_total{by="network"}', values: 0x4 1x20 }
    alert_rule_test:
      - { alertname: MaydayCallsCut, eval_time: 4m }
      - alertname: MaydayCallsCut
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: The network has cut calls that had been answered. }
      - { alertname: MaydayCallsCut, eval_time: 16m }

  - name: 6% of answers take over 5 s, against 4%
    interval: 1m
    input_series:
      - { series: 'mayday_call_setup_seconds_bucket{namespace="bad", le="5"}', values: 0+94x10 }
      - { series: 'mayday_call_setup_seconds_bucket{namespace="bad", le="20"}', values: 0+100x10 }
      - { series: 'mayday_call_setup_seconds_bucket{namespace="bad", le="+Inf"}', values: 0+100x10 }
      - { series: 'mayday_call_setup_seconds_bucket{namespace="good", le="5"}', values: 0+96x10 }
      - { series: 'mayday_call_setup_seconds_bucket{namespace="good", le="20"}', values: 0+100x10 }
      - { series: 'mayday_call_setup_seconds_bucket{namespace="good", le="+Inf"}', values: 0+100x10 }
    alert_rule_test:
      - { alertname: MaydayCallSetupSlow, eval_time: 5m }
      - alertname: MaydayCallSetupSlow
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: bad }
            exp_annotations: { summary: Over 5% of answered calls waited more than 5 s for the answer. }

  - name: a quarter of attaches fail, against 15% of pagings and the only two handovers
    interval: 1m
    input_series:
      - { series: 'mayday_procedures_total{role="core", procedure="attach", result="completed"}', values: 0+30x10 }
      - { series: 'mayday_procedures_total{role="core", procedure="attach", result="failed"}', values: 0+10x10 }
      - { series: 'mayday_procedures_total{role="core", procedure="paging", result="completed"}', values: 0+85x10 }
      - { series: 'mayday_procedures_total{role="core", procedure="paging", result="failed"}', values: 0+15x10 }
      - { series: 'mayday_procedures_total{role="core", procedure="handover", result="failed"}', values: 0 2x10 }
    alert_rule_test:
      - { alertname: MaydayProcedureFailing, eval_time: 5m }
      - alertname: MaydayProcedureFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, role: core, procedure: attach }
            exp_annotations: { summary: attach fails in the core 25% of the time. }
