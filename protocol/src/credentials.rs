//! The secret that all processes of a run share, and prove to each other by mutual TLS.

use std::fmt;
use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use serde::{Deserialize, Serialize};
use tidewarp_sim_core::Cause;
use tonic::transport::{Certificate, ClientTlsConfig, Identity, ServerTlsConfig};

const FORMAT: u32 = 1;

/// The name in the certificate. Addresses are not known when it is made, and prove nothing.
pub(crate) const NAME: &str = "tidewarp";

/// A certificate with its key, and the authority that has signed it and nothing else. The
/// authority's own key is thrown away.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credentials {
    format: u32,
    authority: String,
    certificate: String,
    key: String,
}

/// Why credentials cannot be made or used. It never quotes them.
#[derive(Debug, thiserror::Error)]
pub enum BadCredentials {
    /// They are damaged, or are something else.
    #[error(
        "these are not Tidewarp's credentials; make some with `tidewarp credentials --out new.key`"
    )]
    Unreadable,
    /// They are of a later format.
    #[error("these credentials were made by a newer Tidewarp; upgrade it, or make new ones")]
    Newer,
    /// The system failed.
    #[error("credentials cannot be made: {0}")]
    Unmade(#[from] rcgen::Error),
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Credentials(secret)")
    }
}

impl Credentials {
    /// New ones, which match no others.
    pub fn generate() -> Result<Self, BadCredentials> {
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        authority.distinguished_name.push(DnType::CommonName, "Tidewarp run");
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
        let key = KeyPair::generate()?;
        let certificate = CertificateParams::new([NAME.into()])?.signed_by(&key, &authority)?;
        Ok(Self {
            format: FORMAT,
            authority: authority.pem(),
            certificate: certificate.pem(),
            key: key.serialize_pem(),
        })
    }

    /// Reads what [`Self::reveal`] wrote.
    pub fn parse(text: &str) -> Result<Self, BadCredentials> {
        let fields: serde_json::Value =
            serde_json::from_str(text).map_err(|_| BadCredentials::Unreadable)?;
        // A folder's manifest has a format too, and is not credentials of a later one.
        if fields["format"].as_u64() > Some(FORMAT.into()) && fields.get("checksum").is_none() {
            return Err(BadCredentials::Newer);
        }
        let credentials = Self::deserialize(fields).ok().filter(|c| c.for_mesh().is_ok());
        credentials.ok_or(BadCredentials::Unreadable)
    }

    /// As one line of text, key and all.
    pub fn reveal(&self) -> String {
        serde_json::json!(self).to_string()
    }

    pub(crate) fn for_dialling(&self) -> ClientTlsConfig {
        ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&self.authority))
            .identity(Identity::from_pem(&self.certificate, &self.key))
            .domain_name(NAME)
    }

    pub(crate) fn for_serving(&self) -> ServerTlsConfig {
        ServerTlsConfig::new()
            .client_ca_root(Certificate::from_pem(&self.authority))
            .identity(Identity::from_pem(&self.certificate, &self.key))
            .timeout(crate::HANDSHAKE_TIMEOUT)
    }

    pub(crate) fn for_mesh(&self) -> Result<(Arc<ClientConfig>, Arc<ServerConfig>), Cause> {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(self.authority.as_bytes())?)?;
        let chain = vec![CertificateDer::from_pem_slice(self.certificate.as_bytes())?];
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes())?;
        let crypto = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let callers =
            WebPkiClientVerifier::builder_with_provider(roots.clone().into(), crypto.clone())
                .build()?;
        let client = ClientConfig::builder_with_provider(crypto.clone())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain.clone(), key.clone_key())?;
        let mut server = ServerConfig::builder_with_provider(crypto)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(callers)
            .with_single_cert(chain, key)?;
        server.send_tls13_tickets = 0;
        Ok((client.into(), server.into()))
    }
}
