# kubectl apply --kustomize deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - workers.yaml
  - services.yaml
  - recluster.yaml
images:
  - name: shapecast
    newName: registry.example.com/shapecast
    newTag: 0.1.0
# Any setting may go here. Its name changes with its content, so a change restarts the workers.
configMapGenerator:
  - name: shapecast
    literals:
      - SHAPECAST_BROKER=kafka:9092
      - SHAPECAST_TIMEZONE=UTC
      - SHAPECAST_PARTITIONS=8
      - SHAPECAST_MODEL=starter
      - SHAPECAST_ESTIMATOR=habits
