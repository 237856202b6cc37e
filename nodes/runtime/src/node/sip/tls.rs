//! TLS for SIP (RFC 3261 26.2.1): the files of `ims.tls`, the handshakes, and their faults in words.

use std::io::{self, Read};
use std::sync::Arc;

use mayday_common::settings::TlsSettings;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    AlertDescription, CertificateError, ClientConfig, Error, RootCertStore, ServerConfig,
};
use tokio::net::TcpStream;
use tokio::sync::OnceCell;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

/// Several times a system's whole bundle of CAs. Nothing beyond it is read.
const MAX_FILE: u64 = 4 << 20;
const HAS_VERSIONS: &str = "ring has cipher suites for TLS 1.2 and 1.3";

/// The IMS's certificate, and the CAs that it trusts.
pub struct Tls {
    own: Option<Arc<SingleCertAndKey>>,
    acceptor: Option<TlsAcceptor>,
    /// With no `ims.tls.ca` it is made when first needed, as the system's CAs are slow to read.
    connector: OnceCell<TlsConnector>,
}

impl Tls {
    /// Reads the files. An error names the setting and the file, and holds nothing that is in it.
    pub fn load(settings: &TlsSettings) -> Result<Self, String> {
        let own = match (&settings.certificate, &settings.key) {
            (Some(certificate), Some(key)) => Some(Arc::new(own_certificate(certificate, key)?)),
            _ if settings.listen.is_some() => {
                return Err("ims.tls.listen: give both ims.tls.certificate and ims.tls.key".into());
            }
            _ => None,
        };
        let acceptor = own.clone().map(|own| {
            let builder = ServerConfig::builder_with_provider(provider());
            let builder = builder.with_safe_default_protocol_versions().expect(HAS_VERSIONS);
            Arc::new(builder.with_no_client_auth().with_cert_resolver(own)).into()
        });
        let roots = settings.ca.as_deref().map(private_roots).transpose()?;
        let connector = OnceCell::new_with(roots.map(|roots| connector(roots, own.clone())));
        Ok(Self { own, acceptor, connector })
    }

    /// Whether the IMS can be a TLS server.
    pub fn has_certificate(&self) -> bool {
        self.own.is_some()
    }

    /// Shakes hands with a peer that has connected, which is asked for no certificate.
    pub async fn accept(&self, stream: TcpStream) -> io::Result<server::TlsStream<TcpStream>> {
        let missing = || io::Error::other("there is no ims.tls.certificate");
        self.acceptor.as_ref().ok_or_else(missing)?.accept(stream).await
    }

    /// Shakes hands with a peer whose certificate must be for `host`, a name or an IP address.
    pub async fn connect(
        &self,
        host: &str,
        stream: TcpStream,
    ) -> io::Result<client::TlsStream<TcpStream>> {
        let name = ServerName::try_from(host.to_owned()).map_err(|_| {
            io::Error::other(format!("no certificate can be for `{host}`: change ims.next_hop"))
        })?;
        let from_system = async || {
            let roots = tokio::task::spawn_blocking(system_roots).await??;
            io::Result::Ok(connector(roots, self.own.clone()))
        };
        self.connector.get_or_try_init(from_system).await?.connect(name, stream).await
    }
}

/// If `error` is of TLS with a peer that was dialled as `host`: the fault, and what to change.
pub fn explain(error: &io::Error, host: &str) -> Option<String> {
    use AlertDescription::{BadCertificate, CertificateRequired, CertificateUnknown, UnknownCA};
    use CertificateError::{BadSignature, NotValidForName, NotValidForNameContext, UnknownIssuer};
    Some(match error.get_ref()?.downcast_ref()? {
        Error::InvalidCertificate(UnknownIssuer | BadSignature) => {
            "its certificate is not from a trusted CA: name its CA's file in ims.tls.ca".into()
        }
        Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => format!(
            "its certificate is not for {host}: give ims.next_hop a name or address that is in \
             the certificate's subjectAltName"
        ),
        Error::InvalidCertificate(fault) => format!(
            "its certificate is refused ({fault}): it needs a valid one, issued by a CA in \
             ims.tls.ca"
        ),
        Error::AlertReceived(
            alert @ (BadCertificate | CertificateRequired | CertificateUnknown | UnknownCA),
        ) => format!(
            "it wants a client certificate that it trusts ({alert:?}): set ims.tls.certificate \
             and ims.tls.key"
        ),
        Error::InvalidMessage(_) => {
            "it does not speak TLS on this port: check the port and transport of ims.next_hop"
                .into()
        }
        other => format!("TLS failed: {other}"),
    })
}

#[expect(deprecated, reason = "gRPC uses ring too, and the alternative is a long C build")]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn connector(roots: RootCertStore, own: Option<Arc<SingleCertAndKey>>) -> TlsConnector {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .expect(HAS_VERSIONS)
        .with_root_certificates(roots);
    let config = match own {
        Some(own) => builder.with_client_cert_resolver(own),
        None => builder.with_no_client_auth(),
    };
    Arc::new(config).into()
}

fn own_certificate(certificate: &str, key: &str) -> Result<SingleCertAndKey, String> {
    let chain = certificates("certificate", certificate)?;
    // The parser's own error may quote a line of the key.
    let secret = PrivateKeyDer::from_pem_slice(&read("key", key)?)
        .map_err(|_| format!("ims.tls.key: {key} holds no unencrypted private key in PEM"))?;
    let pair = CertifiedKey::from_der(chain, secret, &provider()).map_err(|error| match error {
        Error::InconsistentKeys(_) => {
            format!("ims.tls.key: {key} is not the key of the first certificate in {certificate}")
        }
        Error::InvalidCertificate(fault) => {
            format!("ims.tls.certificate: {certificate} is no X.509 v3 certificate: {fault}")
        }
        _ => format!(
            "ims.tls.key: {key} is not a key of RSA from 2048 bits, P-256, P-384 or Ed25519"
        ),
    })?;
    Ok(pair.into())
}

fn private_roots(file: &str) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates("ca", file)? {
        roots
            .add(certificate)
            .map_err(|error| format!("ims.tls.ca: cannot use {file}: {error}"))?;
    }
    Ok(roots)
}

fn system_roots() -> io::Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    match roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs) {
        (0, _) => Err(io::Error::other("this system trusts no CA: name one in ims.tls.ca")),
        _ => Ok(roots),
    }
}

fn certificates(setting: &str, file: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(setting, file)?).collect();
    let all = all.ok().filter(|all| !all.is_empty());
    all.ok_or_else(|| format!("ims.tls.{setting}: {file} holds no readable certificate in PEM"))
}

fn read(setting: &str, file: &str) -> Result<Vec<u8>, String> {
    // The value is then perhaps the key itself, which no error may repeat.
    if file.contains("-----BEGIN") {
        return Err(format!("ims.tls.{setting}: give the name of a PEM file, not its text"));
    }
    let mut text = Vec::new();
    std::fs::File::open(file)
        .and_then(|open| open.take(MAX_FILE).read_to_end(&mut text))
        .map_err(|error| format!("ims.tls.{setting}: cannot read {file}: {error}"))?;
    Ok(text)
}
