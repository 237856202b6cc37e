//! Mobility management: EMM (TS 24.301 5) and 5GMM (TS 24.501 5).

mod admission;
mod attach;
mod authentication;
mod detach;
mod guti;
mod receive;
mod security_mode;
mod service_request;
mod update;

pub(crate) use attach::Attach;
