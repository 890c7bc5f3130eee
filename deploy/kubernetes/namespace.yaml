apiVersion: v1
kind: Namespace
metadata:
  name: tidewarp
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
# Only Tidewarp's own pods can reach its workers.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tidewarp
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: tidewarp
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: tidewarp
