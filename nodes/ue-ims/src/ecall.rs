//! The MSD of an eCall, and its update when the PSAP asks (RFC 8147).

use mayday_common::settings::Fault;
use mayday_sip::{
    Attachment, CONTROL, CONTROL_PURPOSE, ContentId, Control, Disposition, Header, MSD,
    MSD_PACKAGE, Message, Method, Msd, Piece, Refusal, ServerId, Writer,
};
use mayday_types::EmergencyCategory::AutomaticEcall;

use crate::call::Call;
use crate::link::Link;
use crate::{Host, Target};

/// M1.
const PASSENGER_CAR: u8 = 1;

impl Call {
    pub fn is_ecall(&self) -> bool {
        self.target.as_ref().is_some_and(Target::is_ecall)
    }

    pub fn next_msd(&mut self, link: &Link<'_, impl Host>) -> Option<Vec<u8>> {
        let settings = link.host.settings();
        if !self.is_ecall() || settings.fault == Fault::NoMsd {
            return None;
        }
        self.msds_sent = self.msds_sent.wrapping_add(1);
        let (vehicle, position) = (&settings.vehicle, settings.position);
        let msd = Msd {
            version: vehicle.msd_version,
            message_id: self.msds_sent,
            automatic: self.target == Some(Target::Emergency(AutomaticEcall)),
            test: self.target == Some(Target::TestEcall),
            position_trusted: position.is_some(),
            vehicle_type: PASSENGER_CAR,
            vin: vehicle.vin.as_bytes().try_into().ok()?,
            propulsion: Msd::GASOLINE,
            timestamp: link.host.now().unix_seconds() as u32,
            position: position.map(|at| (Msd::angle(at.latitude), Msd::angle(at.longitude))),
            direction: vehicle.direction.map(|degrees| (degrees / 2) as u8),
            recent: [None; 2],
            occupants: vehicle.occupants,
            additional: None,
        };
        msd.encode().ok()
    }

    pub fn on_info(&mut self, id: ServerId, info: &Message<'_>, link: &mut Link<'_, impl Host>) {
        // RFC 6086 4.2.2: an INFO with no package and no body only asks whether the call is there.
        let is_probe = info.body.is_empty() && info.headers.get(Header::InfoPackage).is_none();
        let is_known = self.is_ecall() && info.lists(Header::InfoPackage, MSD_PACKAGE);
        self.leg.session.respond(id, if is_known || is_probe { 200 } else { 469 }, link);
        if !is_known || !self.leg.session.is_confirmed() {
            return;
        }
        let Some(part) = info.parts().find(CONTROL) else { return };
        let control = match Control::parse(part.body) {
            Ok(control) => control,
            Err(error) => return link.host.undecodable("INFO", error),
        };
        let Some(action) = control.requested() else { return };
        let reason = match (action, control.datatype.as_deref()) {
            ("send-data", Some("eCall.MSD")) => match self.next_msd(link) {
                Some(msd) => return self.send_info("msd", MSD, MSD_PACKAGE, &msd[..], link),
                None => "unable",
            },
            ("send-data", _) => "data-unsupported",
            _ => "unsupported",
        };
        let refusal = Refusal { reference: part.id.unwrap_or_default(), action, reason };
        self.send_info("control", CONTROL, CONTROL_PURPOSE, refusal, link);
    }

    fn send_info(
        &mut self,
        kind: &'static str,
        content_type: &'static str,
        purpose: &str,
        body: impl Piece,
        link: &mut Link<'_, impl Host>,
    ) {
        let call = self.leg.id;
        let finish = |info: Writer, cseq| {
            let id = ContentId { kind, call, cseq };
            info.header(Header::InfoPackage, MSD_PACKAGE)
                .header(Header::CallInfo, (id.url(), ";purpose=", purpose))
                .header(Header::ContentDisposition, "Info-Package")
                .finish_multipart(Attachment(content_type, Disposition::ByReference(id), body))
        };
        self.leg.session.request(Method::Info, finish, link);
    }
}
