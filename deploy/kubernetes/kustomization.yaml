# The monitor alone: the cluster brings Kafka and Prometheus. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - ingest.yaml
replicas:
  - {name: brakewatch-ingest, count: 0}  # 1 to run `ingest`
images:
  - name: brakewatch
    newTag: 0.2.0
# The map's name holds a hash of the file, so a change of settings restarts the pods.
configMapGenerator:
  - name: brakewatch
    files: [brakewatch.toml]
