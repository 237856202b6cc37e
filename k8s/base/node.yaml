# A patch for every node's StatefulSet. It sets no `replicas`, so `apply` undoes no `kubectl scale`.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: any
spec:
  podManagementPolicy: Parallel
  template:
    metadata:
      labels: { mayday/part: node }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464" }
    spec:
      # Longer than node.grace, so that calls can finish.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: node
          image: mayday
          envFrom:
            - configMapRef: { name: mayday-settings }
            - secretRef: { name: mayday-keys }
          env:
            - name: MAYDAY_NODE__TOKEN
              valueFrom:
                secretKeyRef: { name: mayday-token, key: token, optional: true }
            - { name: MAYDAY_NODE__REPLICA, value: hostname }
          ports:
            - { name: grpc, containerPort: 7700 }
            - { name: metrics, containerPort: 9464 }
          readinessProbe:
            grpc: { port: 7700, service: readiness }
            # A cluster's DNS may take 30 s to tell peers of a new pod, and the next pod must not
            # stop before that. Evictions ignore minReadySeconds, as do rollouts in Kubernetes 1.31.
            initialDelaySeconds: 35
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            grpc: { port: 7700, service: liveness }
            periodSeconds: 10
            timeoutSeconds: 5
          # One shard uses one core at most.
          resources:
            requests: { cpu: 100m, memory: 64Mi }
            limits: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
