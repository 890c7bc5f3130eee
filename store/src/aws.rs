//! The user's AWS settings and credentials, and a runtime for the calls that use them.

use std::sync::{Arc, LazyLock, OnceLock};
use std::time::{Duration, SystemTime};

use aws_config::meta::region::RegionProviderChain;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_credential_types::provider::ProvideCredentials;
use object_store::aws::{AmazonS3Builder, AwsCredential};
use object_store::{BackoffConfig, ClientOptions, CredentialProvider, ObjectStore, RetryConfig};
use tokio::sync::Mutex;

/// The region if nothing names one.
pub const DEFAULT_REGION: &str = "us-east-1";

/// What to do when no credentials work.
pub const NO_CREDENTIALS: &str = "no AWS credentials were found, or they have expired; log in with \
    `aws sso login`, or set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

/// Credentials are fetched again this long before they expire.
const RENEW_BEFORE: Duration = Duration::from_secs(300);

static REGION: OnceLock<String> = OnceLock::new();

/// Waits for a call to a service.
pub fn wait<T>(call: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        builder.worker_threads(1).enable_all().build().expect("the system has a thread to spare")
    });
    RUNTIME.block_on(call)
}

/// Names the region for all later calls, in place of the environment's or the profile's.
pub fn set_region(region: &str) {
    REGION.get_or_init(|| region.into());
}

/// The settings that the AWS tools would use: from the environment, the profile, SSO or the machine.
pub fn config() -> &'static SdkConfig {
    static CONFIG: LazyLock<SdkConfig> = LazyLock::new(|| {
        let named = RegionProviderChain::first_try(REGION.get().cloned().map(Region::new));
        let region = named.or_default_provider().or_else(DEFAULT_REGION);
        wait(aws_config::defaults(BehaviorVersion::latest()).region(region).load())
    });
    &CONFIG
}

/// The region that the user has named, if finding that out takes no call.
pub fn named_region() -> Option<String> {
    let chain = RegionProviderChain::first_try(REGION.get().cloned().map(Region::new))
        .or_else(aws_config::environment::EnvironmentVariableRegionProvider::new())
        .or_else(aws_config::profile::ProfileFileRegionProvider::new());
    wait(chain.region()).map(|region| region.to_string())
}

/// Where S3 is, if it is not Amazon's.
pub fn s3_endpoint() -> Option<String> {
    std::env::var("AWS_ENDPOINT_URL_S3").ok().or_else(|| config().endpoint_url().map(String::from))
}

pub(crate) fn bucket(name: &str) -> object_store::Result<Arc<dyn ObjectStore>> {
    static CHAIN: LazyLock<Arc<Chain>> = LazyLock::new(Arc::default);
    let backoff = BackoffConfig { max_backoff: Duration::from_secs(5), ..BackoffConfig::default() };
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(name)
        .with_region(config().region().map_or(DEFAULT_REGION, AsRef::as_ref))
        .with_credentials(CHAIN.clone())
        .with_retry(RetryConfig {
            backoff,
            max_retries: 12,
            retry_timeout: Duration::from_secs(180),
        })
        .with_client_options(ClientOptions::new().with_timeout(Duration::from_secs(300)))
        .with_disable_bulk_delete(true);
    if let Some(endpoint) = s3_endpoint() {
        builder = builder.with_allow_http(endpoint.starts_with("http://")).with_endpoint(endpoint);
    }
    Ok(Arc::new(builder.build()?))
}

/// The usual chain of credentials, for `object_store`, whose own knows no profiles.
#[derive(Debug, Default)]
struct Chain(Mutex<Option<aws_credential_types::Credentials>>);

#[async_trait::async_trait]
impl CredentialProvider for Chain {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let none = || object_store::Error::Unauthenticated {
            path: String::new(),
            source: NO_CREDENTIALS.into(),
        };
        let mut kept = self.0.lock().await;
        let soon = SystemTime::now() + RENEW_BEFORE;
        if kept.as_ref().is_none_or(|kept| kept.expiry().is_some_and(|expiry| expiry < soon)) {
            let provider = config().credentials_provider().ok_or_else(none)?;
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
