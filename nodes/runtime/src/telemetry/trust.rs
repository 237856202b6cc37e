//! TLS to a collector: whose certificate to trust, and which to show.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use hyper_rustls::ConfigBuilderExt;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use super::transport::Error;
use super::variables::Variables;

/// Several times a system's whole bundle of CAs. Nothing beyond it is read.
const MAX_FILE: u64 = 4 << 20;

/// Each part is kept twice, as tonic takes only PEM.
#[derive(Default)]
pub(super) struct Trust {
    /// With none, the system's CAs are trusted.
    authority: Option<(Certificate, RootCertStore)>,
    client: Option<(Identity, Arc<SingleCertAndKey>)>,
}

impl Trust {
    pub fn read(variables: &Variables<'_>) -> Self {
        let authority = variables.otlp("CERTIFICATE", |path| {
            let ((pem, certificates), mut roots) = (certificates(path)?, RootCertStore::empty());
            let added = certificates.into_iter().try_for_each(|it| roots.add(it));
            added.map_err(|error| format!("{path}: {error}"))?;
            Ok((Certificate::from_pem(pem), roots))
        });
        let chain = variables.otlp("CLIENT_CERTIFICATE", certificates);
        let client = match (chain, variables.otlp("CLIENT_KEY", private_key)) {
            (None, None) => Ok(None),
            (Some((chain_pem, chain)), Some((key_pem, key))) => {
                let identity = Identity::from_pem(chain_pem, key_pem);
                CertifiedKey::from_der(chain, key, &provider())
                    .map(|pair| Some((identity, Arc::new(pair.into()))))
                    .map_err(|error| format!("are no usable pair: {error}"))
            }
            _ => Err("are of use only together".into()),
        };
        let client = client.unwrap_or_else(|why| {
            let both = "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY";
            (variables.warn)(&format!("no client certificate is shown: {both} {why}"));
            None
        });
        Self { authority, client }
    }

    pub fn for_grpc(&self) -> ClientTlsConfig {
        let config = match &self.authority {
            Some((pem, _)) => ClientTlsConfig::new().ca_certificate(pem.clone()),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        match &self.client {
            Some((identity, _)) => config.identity(identity.clone()),
            None => config,
        }
    }

    pub fn for_http(&self) -> Result<ClientConfig, Error> {
        let builder = ClientConfig::builder_with_provider(Arc::new(provider()))
            .with_safe_default_protocol_versions()?;
        let builder = match &self.authority {
            Some((_, roots)) => builder.with_root_certificates(roots.clone()),
            None => builder.with_native_roots()?,
        };
        Ok(match &self.client {
            Some((_, pair)) => builder.with_client_cert_resolver(pair.clone()),
            None => builder.with_no_client_auth(),
        })
    }
}

#[allow(deprecated, reason = "gRPC uses ring too, and the alternative is a long C build")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn certificates(path: &str) -> Result<(Vec<u8>, Vec<CertificateDer<'static>>), String> {
    let pem = read(path)?;
    match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
        Ok(all) if !all.is_empty() => Ok((pem, all)),
        _ => Err(format!("{path} holds no certificate in PEM")),
    }
}

/// No error shows the parser's words or the variable's value: either could be the key itself.
fn private_key(path: &str) -> Result<(Vec<u8>, PrivateKeyDer<'static>), String> {
    let pem = contents(path).map_err(|error| format!("its file cannot be read: {error}"))?;
    let key = PrivateKeyDer::from_pem_slice(&pem);
    key.map(|key| (pem, key)).map_err(|_| "its file holds no unencrypted key in PEM".into())
}

fn read(path: &str) -> Result<Vec<u8>, String> {
    if path.contains("-----BEGIN") {
        return Err("it must name a file".into());
    }
    contents(path).map_err(|error| format!("{path}: {error}"))
}

fn contents(path: &str) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE).read_to_end(&mut bytes)?;
    Ok(bytes)
}
