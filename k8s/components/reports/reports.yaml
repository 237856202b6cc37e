apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mayday-reports
  namespace: mayday
  labels: { app.kubernetes.io/name: mayday }
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 1Gi }
---
# No file can be read from a pod that has ended, and Mayday's image has no tar. This pod stays, and
# has one. It opens no port, as captures hold keys.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mayday-reports
  namespace: mayday
  labels: { app.kubernetes.io/name: mayday }
spec:
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: mayday, app.kubernetes.io/component: reports }
  template:
    metadata:
      labels: { app.kubernetes.io/name: mayday, app.kubernetes.io/component: reports }
    spec:
      # As process 1, sleep ignores SIGTERM.
      terminationGracePeriodSeconds: 1
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: reports
          image: docker.io/library/busybox:1.37
          command: [sleep, "2147483647"]
          workingDir: /work
          volumeMounts:
            - { name: reports, mountPath: /work, readOnly: true }
          resources:
            requests: { cpu: 5m, memory: 8Mi }
            limits: { cpu: "1", memory: 64Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - { name: reports, persistentVolumeClaim: { claimName: mayday-reports } }
