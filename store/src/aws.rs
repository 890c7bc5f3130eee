//! The user's AWS settings and credentials, and a runtime for the calls that use them.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, SystemTime};

use aws_config::meta::region::RegionProviderChain;
use aws_config::{BehaviorVersion, SdkConfig};
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use object_store::aws::{AmazonS3Builder, AwsCredential};
use object_store::{BackoffConfig, ClientOptions, CredentialProvider, ObjectStore, RetryConfig};
use serde::{Deserialize, Serialize};
use tidewarp_system::lock;

/// The region if nothing names one.
pub const DEFAULT_REGION: &str = "us-east-1";

/// What to do when no credentials work.
pub const NO_CREDENTIALS: &str = "no AWS credentials were found, or they have expired; log in with \
    `aws sso login`, or set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

/// Credentials are fetched again this long before they expire.
const RENEW_BEFORE: Duration = Duration::from_secs(300);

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
    fn chain(&self) -> RegionProviderChain {
        RegionProviderChain::first_try(self.0.clone().map(aws_config::Region::new))
    }

    /// The settings that the AWS tools would use there: from the environment, the profile, SSO or the machine.
    pub fn config(&self) -> SdkConfig {
        // Loading can take seconds, if it has to ask a metadata service.
        static LOADED: Mutex<BTreeMap<Region, SdkConfig>> = Mutex::new(BTreeMap::new());
        let load = || {
            let region = self.chain().or_default_provider().or_else(DEFAULT_REGION);
            wait(aws_config::defaults(BehaviorVersion::latest()).region(region).load())
        };
        lock(&LOADED).entry(self.clone()).or_insert_with(load).clone()
    }

    /// Its name, if finding that out takes no call.
    pub fn name(&self) -> Option<String> {
        let chain = self
            .chain()
            .or_else(aws_config::environment::EnvironmentVariableRegionProvider::new())
            .or_else(aws_config::profile::ProfileFileRegionProvider::new());
        wait(chain.region()).map(|region| region.to_string())
    }

    /// Where S3 is, if it is not Amazon's.
    pub fn s3_endpoint(&self) -> Option<String> {
        std::env::var("AWS_ENDPOINT_URL_S3")
            .ok()
            .or_else(|| self.config().endpoint_url().map(String::from))
    }
}

pub(crate) fn bucket(name: &str, region: &Region) -> object_store::Result<Arc<dyn ObjectStore>> {
    let config = region.config();
    let backoff = BackoffConfig { max_backoff: Duration::from_secs(5), ..BackoffConfig::default() };
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(name)
        .with_region(config.region().map_or(DEFAULT_REGION, AsRef::as_ref))
        .with_credentials(Arc::new(Chain {
            provider: config.credentials_provider(),
            kept: None.into(),
        }))
        .with_retry(RetryConfig {
            backoff,
            max_retries: 12,
            retry_timeout: Duration::from_secs(180),
        })
        .with_client_options(ClientOptions::new().with_timeout(Duration::from_secs(300)))
        .with_disable_bulk_delete(true);
    if let Some(endpoint) = region.s3_endpoint() {
        builder = builder.with_allow_http(endpoint.starts_with("http://")).with_endpoint(endpoint);
    }
    Ok(Arc::new(builder.build()?))
}

/// The usual chain of credentials, for `object_store`, whose own knows no profiles.
#[derive(Debug)]
struct Chain {
    provider: Option<SharedCredentialsProvider>,
    kept: tokio::sync::Mutex<Option<aws_credential_types::Credentials>>,
}

#[async_trait::async_trait]
impl CredentialProvider for Chain {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let none = || object_store::Error::Unauthenticated {
            path: String::new(),
            source: NO_CREDENTIALS.into(),
        };
        let mut kept = self.kept.lock().await;
        let soon = SystemTime::now() + RENEW_BEFORE;
        if kept.as_ref().is_none_or(|kept| kept.expiry().is_some_and(|expiry| expiry < soon)) {
            let provider = self.provider.as_ref().ok_or_else(none)?;
            *kept = Some(provider.provide_credentials().await.map_err(|_| none())?);
        }
        let credentials = kept.as_ref().ok_or_else(none)?;
        Ok(Arc::new(AwsCredential {
            key_id: credentials.access_key_id().into(),
            secret_key: credentials.secret_access_key().into(),
            token: credentials.session_token().map(String::from),
        }))
    }
}
