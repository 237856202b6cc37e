# Runs every built-in scenario. Other `args` make it a load test, as in the `scale` overlay.
apiVersion: batch/v1
kind: Job
metadata:
  name: mayday-run
spec:
  # Exit status 3, the network is not there yet, is tried again. A verdict is not.
  backoffLimit: 6
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: { operator: In, values: [1, 2] }
  ttlSecondsAfterFinished: 3600
  template:
    metadata:
      labels: { app.kubernetes.io/component: orchestrator }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        # A fresh persistent volume belongs to root.
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: orchestrator
          image: mayday
          args: [run]
          envFrom:
            - configMapRef: { name: mayday-settings }
            - secretRef: { name: mayday-keys }
          env:
            - name: MAYDAY_NODE__TOKEN
              valueFrom:
                secretKeyRef: { name: mayday-token, key: token, optional: true }
            - { name: OTEL_EXPORTER_OTLP_ENDPOINT, value: "http://mayday-jaeger:4317" }
          volumeMounts:
            - { name: reports, mountPath: /work }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - { name: reports, emptyDir: {} }
