# The base with a token required, and with the Job's reports kept on a persistent volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../token]
components: [../../components/reports]
