apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tidewarp
resources:
  - namespace.yaml
  - access.yaml
