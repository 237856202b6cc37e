//! Between the types of the nodes and those of the gRPC contract.

use bytes::Bytes;
use mayday_common::{CellId, Channel, Envelope, Role, Route, SpanIds, Trace, TraceContext, UeId};
use mayday_grpc as grpc;
use mayday_grpc::envelope::Route as Kind;
use mayday_types::{Rat, Teid};
use serde::Serialize;

pub fn role_number(role: Role) -> i32 {
    [grpc::Role::Ue, grpc::Role::Ran, grpc::Role::Core, grpc::Role::Ims][role as usize].into()
}

pub fn role(number: i32) -> Option<Role> {
    Role::ALL.into_iter().find(|&role| role_number(role) == number)
}

pub fn json(value: &impl Serialize) -> Bytes {
    serde_json::to_vec(value).expect("the nodes' types have only maps that JSON can hold").into()
}

pub fn pack(Envelope { route, bytes }: Envelope, cause: &TraceContext) -> grpc::Envelope {
    let rat_number = |rat| match rat {
        Rat::Lte => grpc::Rat::Lte.into(),
        Rat::Nr => grpc::Rat::Nr.into(),
    };
    let route = match route {
        Route::Broadcast { cell, rat, pci } => {
            Kind::Broadcast(grpc::Broadcast { cell: cell.0, rat: rat_number(rat), pci: pci.into() })
        }
        Route::Paging { cell } => Kind::Paging(grpc::Paging { cell: cell.0 }),
        Route::Radio { cell, ue, channel } => {
            let (channel, bearer) = match channel {
                Channel::RandomAccess => (grpc::Channel::RandomAccess, 0),
                Channel::Ccch => (grpc::Channel::Ccch, 0),
                Channel::Srb(bearer) => (grpc::Channel::Srb, bearer.into()),
                Channel::Drb(bearer) => (grpc::Channel::Drb, bearer.into()),
            };
            Kind::Radio(grpc::Radio { cell: cell.0, ue: ue.0, channel: channel.into(), bearer })
        }
        Route::Signalling { cell, rat } => {
            Kind::Signalling(grpc::Signalling { cell: cell.0, rat: rat_number(rat) })
        }
        Route::Tunnel { teid, qfi } => {
            Kind::Tunnel(grpc::Tunnel { teid: teid.0, qfi: qfi.map(u32::from) })
        }
        Route::Packet => Kind::Packet(grpc::Packet {}),
        Route::Rx => Kind::Rx(grpc::Rx {}),
        Route::Socket => Kind::Socket(grpc::Socket {}),
    };
    grpc::Envelope { payload: bytes, trace: pack_cause(cause).map(Box::new), route: Some(route) }
}

/// The bytes stay a slice of the buffer that the batch came in, so a node that keeps them for long
/// should copy them, or it keeps the whole buffer.
pub fn unpack(envelope: grpc::Envelope) -> Result<(Envelope, TraceContext), &'static str> {
    let rat = |rat| match rat {
        grpc::Rat::Lte => Ok(Rat::Lte),
        grpc::Rat::Nr => Ok(Rat::Nr),
        grpc::Rat::Unspecified => Err("an envelope has no rat"),
    };
    let route = match envelope.route.ok_or("an envelope has no route")? {
        Kind::Broadcast(route) => Route::Broadcast {
            cell: CellId(route.cell),
            rat: rat(route.rat())?,
            pci: route.pci.try_into().map_err(|_| "an envelope's pci is too large")?,
        },
        Kind::Paging(route) => Route::Paging { cell: CellId(route.cell) },
        Kind::Radio(route) => {
            let bearer =
                route.bearer.try_into().map_err(|_| "an envelope's bearer is too large")?;
            let channel = match route.channel() {
                grpc::Channel::RandomAccess => Channel::RandomAccess,
                grpc::Channel::Ccch => Channel::Ccch,
                grpc::Channel::Srb => Channel::Srb(bearer),
                grpc::Channel::Drb => Channel::Drb(bearer),
                grpc::Channel::Unspecified => return Err("an envelope has no channel"),
            };
            Route::Radio { cell: CellId(route.cell), ue: UeId(route.ue), channel }
        }
        Kind::Signalling(route) => {
            Route::Signalling { cell: CellId(route.cell), rat: rat(route.rat())? }
        }
        Kind::Tunnel(route) => {
            let qfi = route.qfi.map(u8::try_from).transpose();
            let qfi = qfi.map_err(|_| "an envelope's qfi is too large")?;
            Route::Tunnel { teid: Teid(route.teid), qfi }
        }
        Kind::Packet(_) => Route::Packet,
        Kind::Rx(_) => Route::Rx,
        Kind::Socket(_) => Route::Socket,
    };
    Ok((Envelope { route, bytes: envelope.payload }, unpack_cause(envelope.trace.as_deref())?))
}

pub fn pack_cause(cause: &TraceContext) -> Option<grpc::Trace> {
    cause.as_ref().map(|trace| grpc::Trace {
        trace_id: Bytes::copy_from_slice(&trace.parent.trace),
        span_id: Bytes::copy_from_slice(&trace.parent.span),
        ue: trace.ue.map(|ue| ue.0),
        stamp: trace.stamp,
    })
}

pub fn unpack_cause(trace: Option<&grpc::Trace>) -> Result<TraceContext, &'static str> {
    let Some(trace) = trace else { return Ok(None) };
    let parent = SpanIds {
        trace: trace.trace_id[..].try_into().map_err(|_| "a trace_id has 16 octets")?,
        span: trace.span_id[..].try_into().map_err(|_| "a span_id has 8 octets")?,
    };
    // Nodes add to a stamp, so it must leave them room.
    if trace.stamp > u64::MAX / 2 {
        return Err("a trace's stamp is not a time");
    }
    Ok(Some(Box::new(Trace { parent, ue: trace.ue.map(UeId), stamp: trace.stamp })))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_and_its_cause_cross_a_link_unchanged() {
        let (cell, ue) = (CellId(7), UeId(9));
        let channels = [Channel::RandomAccess, Channel::Ccch, Channel::Srb(2), Channel::Drb(3)];
        let others = [
            Route::Broadcast { cell, rat: Rat::Nr, pci: 1007 },
            Route::Paging { cell },
            Route::Signalling { cell, rat: Rat::Lte },
            Route::Tunnel { teid: Teid(u32::MAX), qfi: Some(0) },
            Route::Tunnel { teid: Teid(1), qfi: None },
            Route::Packet,
            Route::Rx,
            Route::Socket,
        ];
        let parent = SpanIds { trace: [1; 16], span: [2; 8] };
        let cause = Some(Box::new(Trace { parent, ue: Some(UeId(0)), stamp: 5 }));
        for route in
            channels.map(|channel| Route::Radio { cell, ue, channel }).into_iter().chain(others)
        {
            let envelope = Envelope { route, bytes: Bytes::from_static(b"abc") };
            assert_eq!(unpack(pack(envelope.clone(), &cause)), Ok((envelope, cause.clone())));
        }
    }
}
