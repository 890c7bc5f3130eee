//! The user's AWS settings and credentials, and a runtime for the calls that use them.

mod credentials;
mod patience;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use aws_config::meta::region::RegionProviderChain;
use aws_config::{BehaviorVersion, SdkConfig};
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use aws_smithy_http_client::tls::{self, TlsContext, TrustStore};
use aws_types::service_config::ServiceConfigKey;
use object_store::aws::AmazonS3Builder;
use object_store::{Certificate, ClientOptions, ObjectStore, RetryConfig};
use serde::{Deserialize, Serialize};
use tidewarp_system::lock;

use self::credentials::{ForBuckets, Renewing};
pub(crate) use self::patience::{Action, causes, request};
pub use self::patience::{hurry, on_stall};

/// The region if nothing names one.
pub const DEFAULT_REGION: &str = "us-east-1";

/// What to do when no credentials work.
pub const NO_CREDENTIALS: &str = "no AWS credentials were found, or they have expired; log in with \
    `aws sso login`, or set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

/// Waits for work that needs a runtime.
pub fn wait<T>(call: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        builder.worker_threads(1).enable_all().build().expect("the system has a thread to spare")
    });
    RUNTIME.block_on(call)
}

/// Makes a call to a cloud, and logs it. The `subject` is what it concerns, and must hold no secret.
pub fn call<T>(action: &str, subject: &str, call: impl Future<Output = T>) -> T {
    tracing::debug_span!("cloud", action, subject).in_scope(|| wait(call))
}

/// The region that a request names. Without a name it is the one that the AWS tools would use.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Region(pub Option<String>);

impl Region {
    /// The settings that the AWS tools would use there: from the environment, the profile, SSO or the machine.
    pub fn config(&self) -> SdkConfig {
        // Loading can take seconds, if it has to ask a metadata service.
        static LOADED: Mutex<BTreeMap<Region, SdkConfig>> = Mutex::new(BTreeMap::new());
        let load = || {
            let named = RegionProviderChain::first_try(self.0.clone().map(aws_config::Region::new));
            let region = named.or_default_provider().or_else(DEFAULT_REGION);
            let mut loader = aws_config::defaults(BehaviorVersion::latest()).region(region);
            // A bundle that cannot be used is reported when a bucket is opened, which comes first.
            if let Ok(Some(bundle)) = ca_bundle()
                && let trusted = TrustStore::default().with_pem_certificate(bundle.pem)
                && let Ok(context) = TlsContext::builder().with_trust_store(trusted).build()
            {
                let client = aws_smithy_http_client::Builder::new()
                    .tls_provider(tls::Provider::Rustls(CryptoMode::AwsLc));
                loader = loader.http_client(client.tls_context(context).build_https());
            }
            let config = wait(loader.load());
            let renewing =
                SharedCredentialsProvider::new(Renewing::new(config.credentials_provider()));
            config.into_builder().credentials_provider(renewing).build()
        };
        lock(&LOADED).entry(self.clone()).or_insert_with(load).clone()
    }

    /// Its name. On an instance where nothing else names one, that is the instance's own.
    pub fn name(&self) -> String {
        let found = || self.config().region().map(ToString::to_string);
        self.0.clone().or_else(found).unwrap_or_else(|| DEFAULT_REGION.into())
    }

    /// Where a service such as `S3` is, if the environment or the profile says that it is not Amazon's.
    pub fn endpoint(&self, service: &str) -> Option<String> {
        let (config, key) = (self.config(), ServiceConfigKey::builder().service_id(service));
        let key = key.env("AWS_ENDPOINT_URL").profile("endpoint_url").build().ok()?;
        let own = config.service_config().and_then(|services| services.load_config(key));
        own.or_else(|| config.endpoint_url().map(String::from))
    }
}

/// The authorities that the user trusts besides the system's.
struct Bundle {
    pem: Vec<u8>,
    certificates: Vec<Certificate>,
}

/// That of `AWS_CA_BUNDLE`, or of the profile's `ca_bundle`.
fn ca_bundle() -> Result<Option<Bundle>, String> {
    let of_profile = || {
        let (files, environment, paths) = Default::default();
        let profiles = wait(aws_config::profile::load(&files, &environment, &paths, None));
        profiles.ok()?.get("ca_bundle").map(String::from)
    };
    let named = std::env::var("AWS_CA_BUNDLE").ok().filter(|path| !path.is_empty());
    let Some(path) = named.or_else(of_profile) else { return Ok(None) };
    let pem = std::fs::read(&path)
        .map_err(|error| format!("the CA bundle {path} cannot be read: {error}"))?;
    match Certificate::from_pem_bundle(&pem) {
        Ok(certificates) if !certificates.is_empty() => Ok(Some(Bundle { pem, certificates })),
        _ => Err(format!("the CA bundle {path} holds no certificate in PEM")),
    }
}

pub(crate) fn bucket(name: &str, region: &Region) -> Result<Arc<dyn ObjectStore>, String> {
    let certificates = ca_bundle()?.into_iter().flat_map(|bundle| bundle.certificates);
    let options = ClientOptions::new().with_timeout(Duration::from_secs(300));
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(name)
        .with_region(region.name())
        .with_credentials(Arc::new(ForBuckets(region.config().credentials_provider())))
        // `request` tries again, and knows more failures that pass than the library does.
        .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
        .with_client_options(certificates.fold(options, ClientOptions::with_root_certificate))
        .with_disable_bulk_delete(true);
    if let Some(endpoint) = region.endpoint("S3") {
        builder = builder.with_allow_http(endpoint.starts_with("http://")).with_endpoint(endpoint);
    }
    Ok(Arc::new(builder.build().map_err(|error| error.to_string())?))
}
