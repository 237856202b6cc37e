# Keeps traces in memory, so they go with the pod.
apiVersion: v1
kind: Service
metadata:
  name: mayday-jaeger
spec:
  selector: { app.kubernetes.io/component: jaeger }
  ports:
    - { name: otlp-grpc, port: 4317 }
    - { name: otlp-http, port: 4318 }
    - { name: query, port: 16686 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mayday-jaeger
spec:
  selector:
    matchLabels: { app.kubernetes.io/component: jaeger }
  template:
    metadata:
      labels: { app.kubernetes.io/component: jaeger }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: jaeger
          image: docker.io/jaegertracing/jaeger:2.12.0
          env:
            - { name: JAEGER_LISTEN_HOST, value: 0.0.0.0 }
          ports:
            - { name: otlp-grpc, containerPort: 4317 }
            - { name: otlp-http, containerPort: 4318 }
            - { name: query, containerPort: 16686 }
          readinessProbe:
            httpGet: { port: 13133, path: /status }
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
