# Workers make no calls to the cluster. Their account is there to be given access to the store.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tidewarp-worker
automountServiceAccountToken: false
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: tidewarp-master
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: tidewarp-master
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [create, get, list, watch, delete]
  - apiGroups: [""]
    resources: [pods/log]
    verbs: [get]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create, delete]
  # To remove its own Job when it is done.
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: tidewarp-master
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: tidewarp-master
subjects:
  - kind: ServiceAccount
    name: tidewarp-master
---
# For the people who start runs. Bind it to each of them.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: tidewarp-user
rules:
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [create, get, list, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, delete]
  - apiGroups: [""]
    resources: [pods/log]
    verbs: [get]
