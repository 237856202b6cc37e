//! The built-in PSAP. It decides and writes what it says; the P-CSCF carries it and repeats it.

use std::time::Duration;

use mayday_common::Report;
use mayday_packet::Rtp;
use mayday_sip::{
    Acknowledgement, Attachment, CONTROL, CONTROL_PURPOSE, Codec, ContentId, Disposition, Header,
    Location, MSD, MSD_PACKAGE, Message, Msd, MsdRequest, Origin, PIDF, Parts, Piece, SDP, Sdp,
    SpeechOffer, Writer,
};

use crate::Cx;
use crate::flow::Flow;

/// TS 34.229-1 A.3.1: the PSAP is asserted to be an emergency number.
pub const IDENTITY: &str = "<tel:112>";
const CODECS: &[Codec] = &[Codec::AmrWb];

/// The PSAP's end of one call.
#[derive(Debug)]
pub struct Line {
    /// The RTP port and the source identifier come from it.
    id: u64,
    /// The caller takes the INFO package of RFC 8147.
    gives_msd: bool,
    last_info: Option<u32>,
    rtp_sequence: u16,
}

/// What the PSAP does with an INVITE.
#[derive(Debug)]
pub struct Answer {
    pub after: Duration,
    pub accepted: bool,
    pub response: Vec<u8>,
    pub speech: Option<Speech>,
}

/// The caller's end of an audio stream.
#[derive(Debug, Clone, Copy)]
pub struct Speech {
    pub port: u16,
    pub bandwidth_kbps: Option<u32>,
}

impl Speech {
    pub fn of(sdp: &Sdp<'_>) -> Option<Self> {
        let audio = sdp.stream().filter(|media| media.kind == "audio")?;
        Some(Self { port: audio.port, bandwidth_kbps: audio.bandwidth_kbps })
    }
}

impl Line {
    pub fn new(id: u64) -> Self {
        Self { id, gives_msd: false, last_info: None, rtp_sequence: (id >> 49) as u16 }
    }

    /// An even one from 16384 to 32766.
    pub fn rtp_port(&self) -> u16 {
        0x4000 | (self.id >> 32) as u16 & 0x3ffe
    }

    pub fn contact(flow: Flow, cx: &Cx<'_>) -> impl Piece + use<> {
        ("<sip:psap@", flow.authority(cx), ">")
    }

    fn origin(&self, version: u32, flow: Flow, cx: &Cx<'_>) -> Origin {
        Origin { local: flow.media(self.rtp_port(), cx), session: (self.id >> 33) as u32, version }
    }

    /// `begin` starts the response with a status. No flaw in a body keeps a call from an answer.
    pub fn take(
        &mut self,
        invite: &Message<'_>,
        flow: Flow,
        begin: impl FnOnce(u16) -> Writer,
        cx: &mut Cx<'_>,
    ) -> Answer {
        let status = cx.settings.ims.psap.status(0);
        self.gives_msd = invite.lists(Header::RecvInfo, MSD_PACKAGE);
        let parts = read_bodies(invite, cx);
        let id = ContentId { kind: "control", call: self.id, cseq: 0 };
        let ack = read_msd(&parts, cx).filter(|_| cx.settings.ims.acknowledge_msd);
        let ack = ack.map(|ack| Attachment(CONTROL, Disposition::ByReference(id), ack));
        let response = begin(status).optional(Header::CallInfo, ack.map(|_| control_info(id)));

        let (after, accepted) = (cx.settings.ims.answer_after.0, status == 200);
        if !accepted {
            let response = match ack {
                Some(ack) => response.finish_multipart(ack),
                None => response.finish(),
            };
            return Answer { after, accepted, response, speech: None };
        }
        let offer = read_sdp(&parts, cx);
        let sdp = describe(offer.as_ref(), self.origin(invite.cseq, flow, cx));
        let response = response
            .header(Header::PAssertedIdentity, IDENTITY)
            .optional(Header::RecvInfo, self.gives_msd.then_some(MSD_PACKAGE));
        let response = match ack {
            Some(ack) => {
                response.finish_multipart((Attachment(SDP, Disposition::Session, sdp), ack))
            }
            None => response.finish_with(SDP, sdp),
        };
        let speech = offer.as_ref().and_then(Speech::of).filter(|_| !flow.is_outside());
        Answer { after, accepted, response, speech }
    }

    /// Finishes the 200 to an INVITE inside the call.
    pub fn renegotiate(
        &self,
        invite: &Message<'_>,
        ok: Writer,
        flow: Flow,
        cx: &mut Cx<'_>,
    ) -> Vec<u8> {
        let offer = read_sdp(&read_bodies(invite, cx), cx);
        ok.finish_with(SDP, describe(offer.as_ref(), self.origin(invite.cseq, flow, cx)))
    }

    /// Finishes the INVITE of a call-back (RFC 7090).
    pub fn call_back(&self, invite: Writer, flow: Flow, cx: &Cx<'_>) -> Vec<u8> {
        invite
            .header(Header::Contact, Self::contact(flow, cx))
            .header(Header::PAssertedIdentity, IDENTITY)
            .header(Header::Priority, "psap-callback")
            .finish_with(SDP, SpeechOffer(self.origin(1, flow, cx), CODECS))
    }

    /// Finishes an INFO that asks for an MSD, if the caller can give one.
    pub fn request_msd(&self, info: Writer, cseq: u32) -> Option<Vec<u8>> {
        let id = ContentId { kind: "control", call: self.id, cseq };
        self.gives_msd.then(|| {
            info.header(Header::InfoPackage, MSD_PACKAGE)
                .header(Header::CallInfo, control_info(id))
                .header(Header::ContentDisposition, "Info-Package")
                .finish_multipart(Attachment(CONTROL, Disposition::ByReference(id), MsdRequest))
        })
    }

    /// The status to respond with. RFC 8147 6: an MSD that was asked for gets no `ack`.
    pub fn on_info(&mut self, info: &Message<'_>, cx: &mut Cx<'_>) -> u16 {
        if !info.lists(Header::InfoPackage, MSD_PACKAGE) {
            return 469;
        }
        if self.last_info < Some(info.cseq) {
            self.last_info = Some(info.cseq);
            read_msd(&read_bodies(info, cx), cx);
        }
        200
    }

    /// Says back what it hears, in a stream of its own, so it needs no codec and no timer.
    pub fn reply(&mut self, heard: Rtp) -> Rtp {
        self.rtp_sequence = self.rtp_sequence.wrapping_add(1);
        let ssrc = (self.id >> 8) as u32;
        Rtp {
            ssrc,
            sequence: self.rtp_sequence,
            timestamp: heard.timestamp.wrapping_add(ssrc),
            ..heard
        }
    }
}

fn control_info(id: ContentId) -> impl Piece {
    (id.url(), ";purpose=", CONTROL_PURPOSE)
}

/// The answer to an offer, or with none an offer (RFC 3261 13.2.1).
fn describe(offer: Option<&Sdp<'_>>, origin: Origin) -> impl Piece {
    let answer =
        offer.map(|offer| offer.answer(origin, offer.stream().and_then(|media| media.codec())));
    (answer, offer.is_none().then_some(SpeechOffer(origin, CODECS)))
}

fn read_bodies<'a>(message: &Message<'a>, cx: &mut Cx<'_>) -> Parts<'a> {
    let parts = message.parts();
    if let Some(flaw) = &parts.flaw {
        cx.undecodable("SIP body", flaw);
    }
    // A span is the only screen that this PSAP has.
    if cx.is_traced()
        && let Some(part) = parts.find(PIDF)
    {
        match Location::parse(part.body) {
            Ok(Some(at)) => cx.tag("location", format_args!("{} {}", at.latitude, at.longitude)),
            Ok(None) => {}
            Err(error) => cx.undecodable("location", error),
        }
    }
    parts
}

fn read_sdp<'a>(parts: &Parts<'a>, cx: &mut Cx<'_>) -> Option<Sdp<'a>> {
    Sdp::parse(parts.find(SDP)?.body).map_err(|error| cx.undecodable("SDP", error)).ok()
}

fn read_msd<'a>(parts: &Parts<'a>, cx: &mut Cx<'_>) -> Option<Acknowledgement<'a>> {
    let part = parts.find(MSD)?;
    let msd = Msd::decode(part.body);
    match &msd {
        Ok(msd) if cx.is_traced() => cx.report(Report::Msd { fields: msd.fields() }),
        Ok(_) => {}
        Err(error) => cx.undecodable("MSD", error),
    }
    Some(Acknowledgement { reference: part.id.unwrap_or_default(), received: msd.is_ok() })
}
