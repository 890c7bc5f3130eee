//! Keeps credentials fresh through a run that outlasts them.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use aws_credential_types::Credentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider, future};
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;

use super::NO_CREDENTIALS;

/// Credentials are fetched again this long before they expire.
const RENEW_BEFORE: Duration = Duration::from_secs(300);

/// While the old ones still serve, their source is asked no more often than this.
const ASK_EVERY: Duration = Duration::from_secs(10);

/// Once they have expired, it is asked so many times more, a second apart.
const LAST_TRIES: u32 = 60;

/// The usual chain of credentials. A source that has worked is forgiven a failure.
#[derive(Debug)]
pub(super) struct Renewing {
    source: Option<SharedCredentialsProvider>,
    /// With the time at which the source was last asked.
    kept: tokio::sync::Mutex<Option<(Credentials, Instant)>>,
}

fn expires_within(credentials: &Credentials, span: Duration) -> bool {
    credentials.expiry().is_some_and(|expiry| expiry <= SystemTime::now() + span)
}

impl Renewing {
    pub fn new(source: Option<SharedCredentialsProvider>) -> Self {
        Self { source, kept: None.into() }
    }

    async fn current(&self) -> Result<Credentials, CredentialsError> {
        let source =
            self.source.as_ref().ok_or_else(|| CredentialsError::not_loaded(NO_CREDENTIALS))?;
        let mut kept = self.kept.lock().await;
        let Some((old, asked)) = kept.clone() else {
            return Ok(kept
                .insert((source.provide_credentials().await?, Instant::now()))
                .0
                .clone());
        };
        if !expires_within(
            &old,
            if asked.elapsed() < ASK_EVERY { Duration::ZERO } else { RENEW_BEFORE },
        ) {
            return Ok(old);
        }
        let mut tries = 0;
        let fresh = loop {
            match source.provide_credentials().await {
                Ok(fresh) => break fresh,
                Err(_) if !expires_within(&old, Duration::ZERO) => break old,
                Err(_) if tries < LAST_TRIES => tokio::time::sleep(Duration::from_secs(1)).await,
                Err(error) => {
                    // The calls that wait behind this one then fail at once.
                    *kept = None;
                    return Err(error);
                }
            }
            tries += 1;
        };
        *kept = Some((fresh.clone(), Instant::now()));
        Ok(fresh)
    }
}

impl ProvideCredentials for Renewing {
    fn provide_credentials<'a>(&'a self) -> future::ProvideCredentials<'a>
    where
        Self: 'a,
    {
        future::ProvideCredentials::new(self.current())
    }
}

/// The same for `object_store`, whose own chain knows no profiles.
#[derive(Debug)]
pub(super) struct ForBuckets(pub Option<SharedCredentialsProvider>);

#[async_trait::async_trait]
impl CredentialProvider for ForBuckets {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let none = || object_store::Error::Unauthenticated {
            path: String::new(),
            source: NO_CREDENTIALS.into(),
        };
        let credentials =
            self.0.as_ref().ok_or_else(none)?.provide_credentials().await.map_err(|_| none())?;
        Ok(Arc::new(AwsCredential {
            key_id: credentials.access_key_id().into(),
            secret_key: credentials.secret_access_key().into(),
            token: credentials.session_token().map(String::from),
        }))
    }
}
