# Two aggregators and two detectors, for a Kafka that you already run. See docs/scaling.md.
#
#   kubectl apply -k configs/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [aggregator.yaml, detector.yaml]

# The name gets a hash of the file, so a change restarts every node.
configMapGenerator:
  - name: flowprism
    files: [flowprism.yaml]

# No image is published. Build the Dockerfile, push it, and name it here.
images:
  - name: flowprism
    newName: registry.example.com/flowprism
    newTag: latest
