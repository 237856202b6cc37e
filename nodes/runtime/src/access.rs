//! Who may reach a node, and the HTTP/2 connections that they do it over.

use std::fmt::{self, Debug, Formatter};
use std::path::{Path, PathBuf};
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use tonic::transport::{
    Certificate, Channel, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig,
};
use tonic::{Request, Status};

use crate::endpoints::{Target, resolve};
use crate::{Names, root_cause};

/// A silent peer is noticed within the sum of these two.
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a peer has to accept a connection, and then to introduce itself.
pub(crate) const GREETING_TIMEOUT: Duration = Duration::from_secs(3);
/// Enough that flow control never idles a busy link. It also bounds what a slow reader holds.
const WINDOW: u32 = 2 << 20;
const FRAME_SIZE: u32 = 256 << 10;
/// Settings can list a great many subscribers.
pub(crate) const MAX_CONTROL_MESSAGE: usize = 512 << 20;

/// A shared secret, of printable ASCII characters.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(inline)]
pub struct Token(String);

impl TryFrom<String> for Token {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let text = text.trim();
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("a token is one or more printable ASCII characters, with no space");
        }
        Ok(Self(text.to_owned()))
    }
}

impl Debug for Token {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// TLS for gRPC. The files are in PEM.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tls {
    /// A node's certificate chain. The orchestrator needs none.
    pub cert: Option<PathBuf>,
    /// The private key of `cert`.
    pub key: Option<PathBuf>,
    /// The authority that signed the nodes' certificates. By default, those of the system.
    pub ca: Option<PathBuf>,
    /// What the nodes' certificates must name. By default, the host of each endpoint.
    pub server_name: Option<String>,
}

/// The token and TLS settings with which gRPC calls to nodes are made and admitted.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Access {
    /// The bearer token that callers send and servers demand. With `None`, any caller is admitted.
    pub token: Option<Token>,
    /// The certificates and keys for TLS. With `None`, connections are plain HTTP/2.
    pub tls: Option<Tls>,
}

impl Access {
    /// Lets a call in if it has the token, or there is none.
    pub fn admit<T>(&self, request: &Request<T>) -> Result<(), Status> {
        let Some(Token(token)) = &self.token else { return Ok(()) };
        let header = request.metadata().get("authorization");
        match header.and_then(|value| value.as_bytes().strip_prefix(b"Bearer ")) {
            Some(shown) if shown.ct_eq(token.as_bytes()).into() => Ok(()),
            Some(_) => Err(Status::unauthenticated("the token is wrong: check node.token")),
            None => Err(Status::unauthenticated("it needs a token: set node.token")),
        }
    }

    /// Wraps `message` in a gRPC request that carries the token, if there is one.
    pub fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        let header =
            self.token.as_ref().and_then(|token| format!("Bearer {}", token.0).parse().ok());
        if let Some(header) = header {
            request.metadata_mut().insert("authorization", header);
        }
        request
    }

    /// A gRPC server builder with keep-alives, and TLS if set. Fails on a missing or bad TLS file.
    pub fn server(&self) -> Result<Server, String> {
        let server = Server::builder()
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(2 * WINDOW)
            .max_frame_size(FRAME_SIZE)
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(PING_TIMEOUT));
        let Some(tls) = &self.tls else { return Ok(server) };
        let (Some(cert), Some(key)) = (&tls.cert, &tls.key) else {
            return Err("node.tls: a node needs both cert and key".into());
        };
        if let Some(ca) = &tls.ca {
            read("ca", ca)?;
        }
        let identity = Identity::from_pem(read("cert", cert)?, read("key", key)?);
        let config = ServerTlsConfig::new().identity(identity).timeout(GREETING_TIMEOUT);
        server.tls_config(config).map_err(|error| format!("node.tls: {}", root_cause(&error)))
    }

    /// A connection to each address of each name.
    pub async fn dial_all(&self, names: &Names) -> Result<Vec<Channel>, String> {
        let mut channels = Vec::new();
        for name in names.iter() {
            for target in resolve(name).await? {
                let dialled = greet(self.dial(&target)).await;
                channels.push(dialled.map_err(|cause| format!("{target}: {}", cause.message()))?);
            }
        }
        Ok(channels)
    }

    pub(crate) async fn dial(&self, target: &Target) -> Result<Channel, Status> {
        let failed = |error: tonic::transport::Error| Status::unavailable(root_cause(&error));
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{}", target.address))
            .map_err(failed)?
            .tcp_nodelay(true)
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(2 * WINDOW)
            .max_frame_size(FRAME_SIZE)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT);
        if let Some(tls) = &self.tls {
            let name = tls.server_name.as_ref().unwrap_or(&target.host);
            let config = ClientTlsConfig::new().domain_name(name);
            let config = match &tls.ca {
                Some(ca) => {
                    let pem = read("ca", ca).map_err(Status::invalid_argument)?;
                    config.ca_certificate(Certificate::from_pem(pem))
                }
                None => config.with_native_roots(),
            };
            endpoint = endpoint.tls_config(config).map_err(failed)?;
        }
        endpoint.connect().await.map_err(failed)
    }
}

/// Gives the start of a call its time limit.
pub(crate) async fn greet<T>(start: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    let late = || Status::deadline_exceeded(format!("no greeting within {GREETING_TIMEOUT:?}"));
    tokio::time::timeout(GREETING_TIMEOUT, start).await.map_err(|_| late())?
}

fn read(key: &str, path: &Path) -> Result<Vec<u8>, String> {
    std::fs::read(path).map_err(|error| format!("node.tls.{key}: {}: {error}", path.display()))
}
