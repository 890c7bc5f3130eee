//! The objects that a run makes. The Job owns the master's pod and its files; that pod owns the
//! workers' pods and their Secret. So all go when the Job does.

use serde_json::{Value, json};

use super::api::{OWNER_LABEL, ROLE_LABEL, RUN_LABEL};
use super::{MasterPod, Settings};
use crate::cloud::PORT;

/// What a worker gets to hand its shards over when it is evicted.
const GRACE_S: u32 = 120;

/// Any user but root, and one that the image need not know.
const USER: u32 = 65532;

/// What the master and the workers need to reach the same store as the user.
const STORE_SETTINGS: [&str; 2] = ["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"];

fn metadata(settings: &Settings, run: &str, role: &str) -> Value {
    json!({ "labels": {
        "app.kubernetes.io/name": "tidewarp",
        ROLE_LABEL: role,
        RUN_LABEL: run,
        OWNER_LABEL: settings.owner,
    } })
}

fn named(mut metadata: Value, name: &str, owner: Option<[&str; 4]>) -> Value {
    metadata["name"] = name.into();
    if let Some([version, kind, name, uid]) = owner {
        metadata["ownerReferences"] =
            json!([{ "apiVersion": version, "kind": kind, "name": name, "uid": uid }]);
    }
    metadata
}

/// A pod of one container, which has a `volume` at /files.
fn pod_spec(
    settings: &Settings,
    role: &str,
    args: Value,
    resources: Value,
    mut volume: Value,
) -> Value {
    let inherited =
        STORE_SETTINGS.iter().filter_map(|&name| Some((name, std::env::var(name).ok()?)));
    let own = [
        ("AWS_REGION", settings.region.clone()),
        ("TIDEWARP_CACHE", "/tmp/cache".into()),
        ("RUST_LOG", "info".into()),
        ("TIDEWARP_LOG_FORMAT", "json".into()),
    ];
    let env = inherited.chain(own).map(|(name, value)| json!({ "name": name, "value": value }));
    volume["name"] = "files".into();
    json!({
        "restartPolicy": "Never",
        "serviceAccountName": format!("tidewarp-{role}"),
        "automountServiceAccountToken": role == "master",
        "enableServiceLinks": false,
        "terminationGracePeriodSeconds": GRACE_S,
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
            "workingDir": "/files",
            "env": Vec::from_iter(env),
            "envFrom": [{ "secretRef": { "name": "tidewarp-store", "optional": true } }],
            "resources": { "requests": resources, "limits": resources },
            "securityContext": {
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": { "drop": ["ALL"] },
            },
            "volumeMounts": [
                { "name": "files", "mountPath": "/files", "readOnly": true },
                { "name": "scratch", "mountPath": "/tmp" },
            ],
        }],
        "volumes": [volume, { "name": "scratch", "emptyDir": {} }],
    })
}

fn add_field(spec: &mut Value, name: &str, field: &str) {
    if let Some(env) = spec["containers"][0]["env"].as_array_mut() {
        env.push(json!({ "name": name, "valueFrom": { "fieldRef": { "fieldPath": field } } }));
    }
}

pub(super) fn secret(settings: &Settings, master: &MasterPod) -> Value {
    let metadata = metadata(settings, &master.run, "worker");
    json!({
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": named(metadata, &master.name, Some(["v1", "Pod", &master.name, &master.uid])),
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
    let volume = json!({ "secret": { "secretName": master.name, "defaultMode": 0o440 } });
    let mut spec = pod_spec(settings, "worker", args, resources, volume);
    add_field(&mut spec, "POD_IP", "status.podIP");
    let metadata = metadata(settings, &master.run, "worker");
    let metadata = named(metadata, name, Some(["v1", "Pod", &master.name, &master.uid]));
    json!({ "apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec })
}

/// The file in which a master finds its request.
const REQUEST: &str = "request.json";

pub(super) fn job(settings: &Settings, run: &str) -> Value {
    let volume =
        json!({ "configMap": { "name": run, "items": [{ "key": REQUEST, "path": REQUEST }] } });
    let args = json!(["request", REQUEST, "--json"]);
    let mut spec = pod_spec(
        settings,
        "master",
        args,
        json!({ "cpu": "1", "memory": settings.memory }),
        volume,
    );
    add_field(&mut spec, MasterPod::NAME, "metadata.name");
    add_field(&mut spec, MasterPod::UID, "metadata.uid");
    add_field(&mut spec, MasterPod::RUN, &format!("metadata.labels['{RUN_LABEL}']"));
    json!({
        "apiVersion": "batch/v1",
        "kind": "Job",
        "metadata": named(metadata(settings, run, "master"), run, None),
        "spec": {
            "activeDeadlineSeconds": settings.lifetime.as_secs().max(1),
            "ttlSecondsAfterFinished": 86_400,
            // A master that is evicted or killed is replaced, and resumes. One that has given up is not.
            "backoffLimit": 3,
            "podFailurePolicy": { "rules": [
                { "action": "Ignore", "onPodConditions": [{ "type": "DisruptionTarget", "status": "True" }] },
                { "action": "FailJob", "onExitCodes": { "operator": "In", "values": [1, 2] } },
            ] },
            "template": { "metadata": metadata(settings, run, "master"), "spec": spec },
        },
    })
}

pub(super) fn files(settings: &Settings, run: &str, job_uid: &str, request: &str) -> Value {
    let metadata =
        named(metadata(settings, run, "master"), run, Some(["batch/v1", "Job", run, job_uid]));
    json!({ "apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, "immutable": true, "data": { REQUEST: request } })
}
