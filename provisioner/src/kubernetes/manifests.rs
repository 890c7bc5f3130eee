//! The objects that a run makes. The Job owns the master's pod; that pod owns the
//! workers' pods and their Secret. So all go when the Job does.

use serde_json::{Value, json};

use super::api::{OWNER_LABEL, ROLE_LABEL, RUN_LABEL};
use super::{MasterPod, Settings};
use crate::cloud::PORT;
use crate::{MasterOrder, REPLACE_ME};

/// What a worker gets to hand its shards over when it is evicted.
const GRACE_S: u32 = 120;

/// What a master gets to end its workers and store its bill.
const MASTERS_GRACE_S: u32 = 30;

/// Any user but root, and one that the image need not know.
const USER: u32 = 65532;

/// A Job gives up when so many of its masters have been killed, other than by an eviction.
const MOST_KILLS: u32 = 25;

fn metadata(settings: &Settings, run: &str, role: &str) -> Value {
    json!({ "labels": {
        "app.kubernetes.io/name": "tidewarp",
        ROLE_LABEL: role,
        RUN_LABEL: run,
        OWNER_LABEL: settings.owner,
    } })
}

/// That of something which a master owns. `kubectl drain` refuses a pod that has no controller.
fn owned(settings: &Settings, master: &MasterPod, name: &str) -> Value {
    let mut metadata = metadata(settings, &master.run, "worker");
    metadata["name"] = name.into();
    metadata["ownerReferences"] = json!([{ "apiVersion": "v1", "kind": "Pod", "name": master.name, "uid": master.uid, "controller": true }]);
    metadata
}

/// A pod of one container. Its cache is in the image's own /tmp, since `kubectl drain` refuses a pod with an `emptyDir`.
fn pod_spec(settings: &Settings, role: &str, args: Value, resources: Value) -> Value {
    let endpoint = settings.region.endpoint("S3");
    let env = [
        ("AWS_ENDPOINT_URL", std::env::var("AWS_ENDPOINT_URL").ok()),
        ("AWS_ENDPOINT_URL_S3", endpoint),
        ("AWS_REGION", Some(settings.region.name())),
        ("TIDEWARP_CACHE", Some("/tmp/cache".into())),
        ("RUST_LOG", Some("info".into())),
        ("TIDEWARP_LOG_FORMAT", Some("json".into())),
    ];
    let env =
        env.into_iter().filter_map(|(name, value)| Some(json!({ "name": name, "value": value? })));
    json!({
        "restartPolicy": "Never",
        "serviceAccountName": format!("tidewarp-{role}"),
        "automountServiceAccountToken": role == "master",
        "enableServiceLinks": false,
        "terminationGracePeriodSeconds": if role == "master" { MASTERS_GRACE_S } else { GRACE_S },
        "activeDeadlineSeconds": settings.lifetime.as_secs().max(1),
        "securityContext": {
            "runAsNonRoot": true,
            "runAsUser": USER,
            "runAsGroup": USER,
            "fsGroup": USER,
            "seccompProfile": { "type": "RuntimeDefault" },
        },
        "containers": [{
            "name": role,
            "image": settings.image,
            "args": args,
            "env": Vec::from_iter(env),
            "envFrom": [{ "secretRef": { "name": "tidewarp-store", "optional": true } }],
            "resources": { "requests": resources, "limits": resources },
            "securityContext": { "allowPrivilegeEscalation": false, "capabilities": { "drop": ["ALL"] } },
        }],
    })
}

fn add_field(spec: &mut Value, name: &str, field: &str) {
    if let Some(env) = spec["containers"][0]["env"].as_array_mut() {
        env.push(json!({ "name": name, "valueFrom": { "fieldRef": { "fieldPath": field } } }));
    }
}

pub(super) fn secret(settings: &Settings, master: &MasterPod) -> Value {
    json!({
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": owned(settings, master, &master.name),
        "immutable": true,
        "stringData": { "credentials": settings.credentials.reveal() },
    })
}

pub(super) fn worker(settings: &Settings, master: &MasterPod, name: &str) -> Value {
    let (listen, wait_s) = (format!("$(POD_IP):{PORT}"), settings.start_timeout.as_secs() + 1);
    let args = json!([
        "worker",
        "--listen",
        listen,
        "--credentials",
        "credentials",
        "--wait",
        wait_s.to_string()
    ]);
    let resources = json!({ "cpu": settings.cpus.to_string(), "memory": settings.memory });
    let mut spec = pod_spec(settings, "worker", args, resources);
    spec["volumes"] =
        json!([{ "name": "files", "secret": { "secretName": master.name, "defaultMode": 0o440 } }]);
    spec["containers"][0]["volumeMounts"] =
        json!([{ "name": "files", "mountPath": "/files", "readOnly": true }]);
    spec["containers"][0]["workingDir"] = "/files".into();
    add_field(&mut spec, "POD_IP", "status.podIP");
    json!({ "apiVersion": "v1", "kind": "Pod", "metadata": owned(settings, master, name), "spec": spec })
}

pub(super) fn job(settings: &Settings, MasterOrder { name, arguments }: &MasterOrder) -> Value {
    let mut spec = pod_spec(
        settings,
        "master",
        json!(arguments),
        json!({ "cpu": "1", "memory": settings.memory }),
    );
    add_field(&mut spec, MasterPod::NAME, "metadata.name");
    add_field(&mut spec, MasterPod::UID, "metadata.uid");
    add_field(&mut spec, MasterPod::RUN, &format!("metadata.labels['{RUN_LABEL}']"));
    let (template, mut own) =
        (metadata(settings, name, "master"), metadata(settings, name, "master"));
    own["name"] = json!(name);
    json!({
        "apiVersion": "batch/v1",
        "kind": "Job",
        "metadata": own,
        "spec": {
            "activeDeadlineSeconds": settings.lifetime.as_secs().max(1),
            // A master that has stored its job's end removes the Job. This keeps the log of one that could not.
            "ttlSecondsAfterFinished": 86_400,
            "backoffLimit": MOST_KILLS,
            "podFailurePolicy": { "rules": [
                { "action": "Ignore", "onPodConditions": [{ "type": "DisruptionTarget", "status": "True" }] },
                { "action": "Ignore", "onExitCodes": { "operator": "In", "values": [REPLACE_ME] } },
                { "action": "FailJob", "onExitCodes": { "operator": "In", "values": [1, 2] } },
            ] },
            "template": { "metadata": template, "spec": spec },
        },
    })
}
