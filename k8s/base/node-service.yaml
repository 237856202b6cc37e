# A patch for every node's Service.
apiVersion: v1
kind: Service
metadata:
  name: any
spec:
  # The name gives every replica's address, and peers link to them all.
  clusterIP: None
  # A node is ready only once it is linked, and tells its peers itself when it drains.
  publishNotReadyAddresses: true
  ports:
    - { name: grpc, port: 7700 }
    - { name: metrics, port: 9464 }
