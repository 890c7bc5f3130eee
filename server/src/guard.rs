//! Who may ask. A browser sends any site's requests to a local address too, so those are told apart
//! by their Host and Origin.

use std::net::{IpAddr, SocketAddr};

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use sha2::{Digest, Sha256};
use tidewarp_app::Error;

/// What a request must show.
pub struct Access {
    /// A secret that every request must carry.
    pub token: Option<String>,
    /// The names that the server may be called by, besides `localhost` and any IP address.
    pub hosts: Vec<String>,
}

impl Access {
    pub(super) fn for_address(self, address: SocketAddr) -> Result<Self, Error> {
        let fits_a_url = |token: &str| {
            token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
        };
        match &self.token {
            Some(token) if token.is_empty() || !fits_a_url(token) => {
                Err(Error::Input("a token must be made of letters, digits, and - . _ or ~".into()))
            }
            None if !address.ip().is_loopback() => Err(Error::Input(format!(
                "others can reach {address}, so it needs a token; set TIDEWARP_TOKEN, or give --token"
            ))),
            _ => Ok(self),
        }
    }

    /// `in_url` is the token of the address that the page was opened with.
    pub(super) fn admit(
        &self,
        headers: &HeaderMap,
        in_url: Option<&str>,
    ) -> Result<(), (StatusCode, &'static str)> {
        let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let host = header(HOST).unwrap_or_default();
        if !host.parse::<Authority>().is_ok_and(|authority| self.knows(authority.host())) {
            return Err((
                StatusCode::FORBIDDEN,
                "this server does not go by that name; add it with --allow-host",
            ));
        }
        if header(ORIGIN)
            .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, site)| site != host))
        {
            return Err((StatusCode::FORBIDDEN, "requests from other sites are refused"));
        }
        let shown =
            header(AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer ")).or(in_url);
        // Hashes are compared, so that the time which that takes says nothing of the token.
        match self.token.as_deref().map(Sha256::digest) {
            Some(token) if shown.map(Sha256::digest) != Some(token) => Err((
                StatusCode::UNAUTHORIZED,
                "this needs the server's token, as `Authorization: Bearer TOKEN` or `?token=TOKEN`",
            )),
            _ => Ok(()),
        }
    }

    /// Another site can point a name of its own at this server, but cannot be known by an address.
    fn knows(&self, name: &str) -> bool {
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        address.is_ok_and(|address| address.is_loopback() || self.token.is_some())
            || self
                .hosts
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|known| known.eq_ignore_ascii_case(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_address_but_loopback_needs_a_token() {
        let opens = |address: &str, token: Option<&str>| {
            Access { token: token.map(String::from), hosts: Vec::new() }
                .for_address(address.parse().unwrap())
                .is_ok()
        };
        assert!(
            opens("127.0.0.1:80", None)
                && opens("[::1]:80", None)
                && opens("0.0.0.0:80", Some("secret"))
        );
        assert!(
            !opens("0.0.0.0:80", None) && !opens("[::]:80", None) && !opens("0.0.0.0:80", Some(""))
        );
    }
}
