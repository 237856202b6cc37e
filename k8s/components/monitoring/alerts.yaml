# `spec` is a plain Prometheus rule file. Its tests are in tests/deploy/alert-tests.yaml.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: mayday
  namespace: mayday
  labels: { app.kubernetes.io/name: mayday }
spec:
  groups:
    - name: mayday-nodes
      rules:
        - alert: MaydayNotScraped
          expr: absent(up{job="mayday"})
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: Prometheus knows of no Mayday node, so no other alert can fire.
        - alert: MaydayNodeDown
          expr: up{job="mayday"} == 0
          for: 2m
          labels: { severity: warning }
          annotations:
            summary: "{{ $labels.instance }} does not answer scrapes."
        - alert: MaydayNodeNotReady
          expr: mayday_ready == 0
          for: 5m
          labels: { severity: warning }
          annotations:
            summary: "{{ $labels.instance }} takes no new UE."
        # A node that is down has no mayday_ready, so `up` stands in for it. A role whose last pod
        # has gone has no `up` either, so that of the past hour does.
        - alert: MaydayRoleUnavailable
          expr: max by (namespace, role) (mayday_ready or 0 * max_over_time(up{job="mayday"}[1h])) == 0
          for: 2m
          labels: { severity: critical }
          annotations:
            summary: "No {{ $labels.role }} replica is ready."
        - alert: MaydayPanicked
          expr: |
            sum by (namespace, instance) (increase(mayday_panics_total[10m])) > 0
            or sum by (namespace, instance) (increase(mayday_transport_panics_total[10m])) > 0
          labels: { severity: warning }
          annotations:
            summary: "A part of {{ $labels.instance }} panicked, and lost what it held."
    - name: mayday-calls
      rules:
        - alert: MaydayCallsFailing
          expr: |
            sum by (namespace) (increase(mayday_calls_total{result="failed"}[10m]))
            / sum by (namespace) (increase(mayday_calls_total[10m])) > 0.05
          for: 2m
          labels: { severity: critical }
          annotations:
            summary: "{{ $value | humanizePercentage }} of calls get no answer."
        - alert: MaydayCallsCut
          expr: sum by (namespace) (increase(mayday_calls_ended_total{by="network"}[10m])) > 0
          labels: { severity: warning }
          annotations:
            summary: The network has cut calls that had been answered.
        - alert: MaydayCallSetupSlow
          expr: |
            histogram_quantile(0.95,
              sum by (namespace, le) (rate(mayday_call_setup_seconds_bucket[10m]))) > 5
          for: 5m
          labels: { severity: warning }
          annotations:
            summary: Over 5% of answered calls waited more than 5 s for the answer.
        - alert: MaydayProcedureFailing
          expr: |
            sum by (namespace, role, procedure) (increase(mayday_procedures_total{result="failed"}[10m]))
            / sum by (namespace, role, procedure) (increase(mayday_procedures_total[10m])) > 0.2
            and
            sum by (namespace, role, procedure) (increase(mayday_procedures_total{result="failed"}[10m])) >= 5
          for: 5m
          labels: { severity: warning }
          annotations:
            summary: "{{ $labels.procedure }} fails in the {{ $labels.role }} {{ $value | humanizePercentage }} of the time."
