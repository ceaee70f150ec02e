# For clients: any ready worker answers for any meter.
apiVersion: v1
kind: Service
metadata:
  name: shapecast
spec:
  selector: {app.kubernetes.io/name: shapecast, app.kubernetes.io/component: worker}
  ports:
    - {name: http, port: 6066, targetPort: http}
---
# For workers and Prometheus: a name for each worker, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: shapecast-workers
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: shapecast, app.kubernetes.io/component: worker}
  ports:
    - {name: http, port: 6066, targetPort: http}
