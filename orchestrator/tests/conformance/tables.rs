//! The step tables and message tables of the standards, as tshark reads them in the captures.
//!
//! A line is a message, with Wireshark's names, then `|` and the values of Wireshark's fields.
//! `field=` is one that is absent, and an indented line goes on from the one before.

use mayday_dissector::Frame;

use crate::{passes, tshark};

const INFO: &str = "_ws.col.Info";

const LTE_SIB1: &str = "SystemInformationBlockType1 | lte-rrc.ims_EmergencySupport_r9=0";
const LTE_REQUEST: &str = "
RRCConnectionRequest | lte-rrc.establishmentCause=0
RRCConnectionSetup";
const CHALLENGE: &str = "DLInformationTransfer, Authentication request | gsm_a.dtap.autn.amf=8000";
const RESPONSE: &str = "ULInformationTransfer, Authentication response";
const EMERGENCY_ATTACH: &str = "
RRCConnectionSetupComplete, Attach request, PDN connectivity request |
  nas_eps.emm.eps_att_type=6 nas_eps.esm_request_type=4";
/// TS 36.508 4.5A.5, steps 7 to 13. `ALG` is the algorithm.
const LTE_SECURITY: &str = "
DLInformationTransfer, Security mode command | nas_eps.emm.toi=ALG nas_eps.emm.toc=ALG
  nas_eps.emm.nas_key_set_id=0 nas_eps.emm.tsc=0
ULInformationTransfer, Security mode complete
SecurityModeCommand | lte-rrc.cipheringAlgorithm=ALG lte-rrc.integrityProtAlgorithm=ALG
SecurityModeComplete
UECapabilityEnquiry
UECapabilityInformation";
/// Steps 14 to 16.
const EMERGENCY_ACCEPT: &str = "
RRCConnectionReconfiguration, Attach accept, Activate default EPS bearer context request |
  nas_eps.emm.EPS_attach_result=1 gsm_a.gm.sm.apn=sos nas_eps.esm.qci=5 nas_eps.bearer_id=5
  lte-rrc.srb_Identity=2 lte-rrc.eps_BearerIdentity=5 gsm_a.gm.sm.pco.pcscf.ipv4=192.0.2.1
RRCConnectionReconfigurationComplete
ULInformationTransfer, Attach complete, Activate default EPS bearer context accept";
/// Steps 17 to 19, then TS 34.229-1 C.32. `EBI` is the default bearer.
const SPEECH_BEARER: &str = "
RRCConnectionReconfiguration, Activate dedicated EPS bearer context request |
  nas_eps.esm.linked_bearer_id=EBI nas_eps.esm.qci=1 lte-rrc.rlc_Config=1
  gsm_a.gm.sm.tft.protocol_header=0x11 gsm_a.gm.sm.tft.pkt_flt_dir=3
RRCConnectionReconfigurationComplete
ULInformationTransfer, Activate dedicated EPS bearer context accept
RRCConnectionReconfiguration, Deactivate EPS bearer context request
RRCConnectionReconfigurationComplete
ULInformationTransfer, Deactivate EPS bearer context accept";
const DETACH: &str = "
ULInformationTransfer, Detach request | nas_eps.emm.switch_off=0 nas_eps.emm.detach_type_ul=1
DLInformationTransfer, Detach accept
RRCConnectionRelease";
/// TS 36.508 4.5.2.3, around its security.
const ATTACH: [&str; 2] = [
    "
RRCConnectionRequest | lte-rrc.establishmentCause=3
RRCConnectionSetup
RRCConnectionSetupComplete, Attach request, PDN connectivity request |
  nas_eps.emm.eps_att_type=1 nas_eps.emm.nas_key_set_id=7 nas_eps.emm.tsc=0",
    "
RRCConnectionReconfiguration, Attach accept, Activate default EPS bearer context request |
  nas_eps.emm.emc_bs=1 gsm_a.dtap.emergency_bcd_num=117,144 nas_eps.esm.qci=9 nas_eps.emm.tai_tac=1
RRCConnectionReconfigurationComplete
ULInformationTransfer, Attach complete, Activate default EPS bearer context accept
RRCConnectionRelease",
];
/// TS 36.508 4.5A.4, steps 4 to 12.
const EMERGENCY_PDN: &str = "
RRCConnectionSetupComplete, Service request | lte-rrc.mmegi=
SecurityModeCommand
SecurityModeComplete
RRCConnectionReconfiguration | lte-rrc.srb_Identity=2 lte-rrc.eps_BearerIdentity=5
RRCConnectionReconfigurationComplete
ULInformationTransfer, PDN connectivity request | nas_eps.esm_request_type=4
RRCConnectionReconfiguration, Activate default EPS bearer context request |
  gsm_a.gm.sm.apn=sos nas_eps.esm.qci=5 nas_eps.bearer_id=6 lte-rrc.rlc_Config=0
RRCConnectionReconfigurationComplete
ULInformationTransfer, Activate default EPS bearer context accept";

const NR_REQUEST: &str = "
RRC Setup Request | nr-rrc.establishmentCause=0
RRC Setup";
const NR_SECURITY: &str = "
DL Information Transfer, Security mode command |
  nas_5gs.mm.nas_sec_algo_enc=ALG nas_5gs.mm.nas_sec_algo_ip=ALG
UL Information Transfer, Security mode complete, Registration request
Security Mode Command | nr-rrc.cipheringAlgorithm=ALG nr-rrc.integrityProtAlgorithm=ALG
Security Mode Complete
UE Capability Enquiry
UE Capability Information
DL Information Transfer, Registration accept | nas_5gs.nw_feat_sup.emc=1
UL Information Transfer, Registration complete";
/// TS 38.508-1 4.9.11, steps 3 to 7.
const NR_SERVICE: &str = "
RRC Setup Complete, Service request | nas_5gs.mm.serv_type=3
Security Mode Command
Security Mode Complete
RRC Reconfiguration, Service accept | nr-rrc.pdu_Session=1
RRC Reconfiguration Complete";
/// Steps 8 to 13.
const NR_SESSION: &str = "
UL Information Transfer, UL NAS transport, PDU session establishment request |
  nas_5gs.mm.req_type=3 nas_5gs.mm.sst= nas_5gs.cmn.dnn= nas_5gs.sm.sc_mode=1
RRC Reconfiguration, DL NAS transport, PDU session establishment accept |
  nas_5gs.sm.sel_sc_mode=1 nas_5gs.sm.dqr=1 nas_5gs.sm.qos_rule_precedence=255
  nas_5gs.sm.qfi=2,2 nas_5gs.sm.5qi=5 nr-rrc.QFI=2
RRC Reconfiguration Complete
RRC Reconfiguration, DL NAS transport, PDU session modification command |
  nas_5gs.sm.qos_rule_id=3 nas_5gs.sm.dqr=0 nas_5gs.sm.qfi=7,7 nas_5gs.sm.5qi=1 nr-rrc.QFI=7
RRC Reconfiguration Complete
UL Information Transfer, UL NAS transport, PDU session modification complete";

/// TS 34.229-1 C.20.
const REGISTER: &str = "
Request: REGISTER sip:ims.mnc001.mcc001.3gppnetwork.org | sip.contact.uri=sip:10.0.0.2:5060;sos
Status: 401 Unauthorized | sip.auth.algorithm=AKAv1-MD5
Request: REGISTER sip:ims.mnc001.mcc001.3gppnetwork.org
Status: 200 OK";
/// C.22 and C.32. `FROM` is the caller.
const CALL: &str = "
Request: INVITE urn:service:sos | sip.from.user=FROM sip.to.addr=urn:service:sos
Status: 100 Trying
Status: 180 Ringing
Status: 200 OK | sip.CSeq.method=INVITE sip.P-Asserted-Identity=<tel:112>
Request: ACK sip:psap@192.0.2.1:5060
Request: BYE sip:psap@192.0.2.1:5060
Status: 200 OK | sip.CSeq.method=BYE";
/// C.47.
const ECALL: &str = "
Request: INVITE urn:service:sos.ecall.automatic | sip.Recv-Info=EmergencyCallData.eCall.MSD
  mime_multipart.header.content-type=application/sdp,application/pidf+xml,application/EmergencyCallData.eCall.MSD
Status: 200 OK |
  mime_multipart.header.content-type=application/sdp,application/EmergencyCallData.Control+xml
Request: ACK sip:psap@192.0.2.1:5060
Request: INFO sip:10.0.0.2:5060 | sip.Info-Package=EmergencyCallData.eCall.MSD
Status: 200 OK
Request: INFO sip:psap@192.0.2.1:5060 |
  mime_multipart.header.content-type=application/EmergencyCallData.eCall.MSD
Status: 200 OK";

struct Row {
    name: String,
    fields: Vec<(String, String)>,
}

fn table(parts: &[&str]) -> Vec<Row> {
    let text = parts.join("\n").replace("\n\n", "\n").replace("\n  ", " ");
    let row = |line: &str| {
        let (name, fields) = line.split_once('|').unwrap_or((line, ""));
        let pairs = fields.split_whitespace().map(|pair| pair.split_once('=').unwrap());
        let fields = pairs.map(|(field, value)| (field.into(), value.into())).collect();
        Row { name: name.trim().into(), fields }
    };
    text.lines().filter(|line| !line.is_empty()).map(row).collect()
}

/// A frame, and its plain copy if it has one.
struct Message<'a>(&'a Frame, Option<&'a Frame>);

impl Message<'_> {
    /// Wireshark's summary with no remarks, and with the NAS of the plain copy.
    fn name(&self) -> String {
        let summary =
            |frame: &Frame| frame.get(INFO).split(['[', '(', '|']).next().unwrap().to_owned();
        let own = summary(self.0);
        let whole = self
            .1
            .map(|copy| format!("{}, {}", own.split(',').next().unwrap().trim(), summary(copy)));
        whole.unwrap_or(own).trim().to_owned()
    }

    fn get(&self, field: &str) -> String {
        self.1.filter(|_| !field.contains("-rrc.")).unwrap_or(self.0).get(field)
    }
}

/// The messages of the protocols with this in their name.
fn messages<'a>(frames: &'a [Frame], protocol: &str) -> Vec<Message<'a>> {
    let is = |frame: &Frame, name| frame.get("exported_pdu.prot_name").contains(name);
    let chosen = frames.iter().enumerate().filter(|(_, frame)| is(frame, protocol));
    chosen
        .map(|(at, frame)| Message(frame, frames.get(at + 1).filter(|it| is(it, "nas-"))))
        .collect()
}

/// Each scenario's RRC and its SIP begin with just these messages. The two run in parallel.
fn confirm(cases: &[(&str, Vec<Row>, Vec<Row>)]) -> Vec<Vec<Frame>> {
    let rows = cases.iter().flat_map(|(_, rrc, sip)| rrc.iter().chain(sip));
    let fields = rows.flat_map(|row| &row.fields).map(|(field, _)| field.as_str());
    let fields: Vec<_> =
        fields.chain([INFO, "exported_pdu.prot_name", "nas_eps.emm.m_tmsi"]).collect();
    let outcomes: Vec<_> = cases.iter().map(|(name, ..)| passes(name, "")).collect();
    let (captures, mut wrong) = (tshark(&outcomes, &fields), Vec::new());
    for ((name, rrc, sip), frames) in cases.iter().zip(&captures) {
        for (rows, protocol) in [(rrc, "rrc"), (sip, "sip")] {
            let mut messages = messages(frames, protocol).into_iter();
            for row in rows {
                let message =
                    messages.next().unwrap_or_else(|| panic!("{name} has no {}", row.name));
                if message.name() != row.name {
                    wrong.push(format!("{name}: {} in place of {}", message.name(), row.name));
                    break;
                }
                for (field, _) in
                    row.fields.iter().filter(|(field, value)| message.get(field) != *value)
                {
                    wrong.push(format!(
                        "{name}: {field} of {} is `{}`",
                        row.name,
                        message.get(field)
                    ));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    captures
}

fn lte_attach() -> String {
    [ATTACH[0], CHALLENGE, RESPONSE, &LTE_SECURITY.replace("ALG", "2"), ATTACH[1]].join("\n")
}

/// TS 36.508 4.5A.5, steps 2 to 19, with more fields of step 4 and what follows it.
fn limited_service(request: &str, authentication: &[&str], algorithm: &str) -> String {
    let (security, speech) =
        (LTE_SECURITY.replace("ALG", algorithm), SPEECH_BEARER.replace("EBI", "5"));
    let attach = format!("{EMERGENCY_ATTACH} {request}");
    [&[LTE_REQUEST, &attach], authentication, &[&security, EMERGENCY_ACCEPT, &speech]]
        .concat()
        .join("\n")
}

fn anonymous_call() -> Vec<Row> {
    table(&[&CALL.replace("FROM", "anonymous")])
}

fn registered_call() -> Vec<Row> {
    table(&[REGISTER, &CALL.replace("FROM", "001010000000001")])
}

#[test]
#[ignore = "needs tshark"]
fn lte_follows_the_tables_of_ts_36_508_and_of_test_case_9_2_1_3_1() {
    let limited = |request, authentication: &[&str], algorithm| {
        let call = limited_service(request, authentication, algorithm);
        table(&[LTE_SIB1, "SystemInformation", &call, DETACH])
    };
    let failure = |cause| {
        format!("ULInformationTransfer, Authentication failure | nas_eps.emm.cause={cause}")
    };
    let normal = |sib1: &str| {
        let speech = SPEECH_BEARER.replace("EBI", "6");
        table(&[sib1, "SystemInformation", &lte_attach(), LTE_REQUEST, EMERGENCY_PDN, &speech])
    };
    let (imsi, imei) = ("e212.imsi=001010000000001", "nas_eps.emm.imei=001010000000080");
    let ecall_sib1 = format!("{LTE_SIB1} lte-rrc.eCallOverIMS_Support_r14=0");
    confirm(&[
        ("lte-no-usim", limited(imei, &[], "0"), anonymous_call()),
        ("lte-limited-service", limited(imsi, &[CHALLENGE, RESPONSE], "2"), anonymous_call()),
        (
            "lte-limited-service-mac-failure",
            limited(imsi, &[CHALLENGE, &failure(20)], "0"),
            anonymous_call(),
        ),
        (
            "lte-limited-service-sync-failure",
            limited(imsi, &[CHALLENGE, &failure(21)], "0"),
            anonymous_call(),
        ),
        ("lte-normal-service", normal(LTE_SIB1), registered_call()),
        ("lte-ecall", normal(&ecall_sib1), table(&[REGISTER, ECALL])),
    ]);
}

#[test]
#[ignore = "needs tshark"]
fn the_csg_cell_follows_the_tables_of_test_case_11_2_3() {
    const BROADCAST: &str = "
SystemInformationBlockType1 | lte-rrc.csg_Indication=0 lte-rrc.csg_Identity=
SystemInformation | lte-rrc.start=2 lte-rrc.range=
SystemInformationBlockType1 | lte-rrc.csg_Indication=1 lte-rrc.csg_Identity=00000040
SystemInformation | lte-rrc.start=2 lte-rrc.range=";
    const FROM_CELL_A: &str =
        "nas_eps.emm.tsc=0 nas_eps.emm.tai_tac=1 gsm_a.lac= gsm_a.gm.gmm.tmsi_flag=";
    const SWITCH_OFF: &str = "
ULInformationTransfer, Detach request | nas_eps.emm.switch_off=1
RRCConnectionRelease";
    let call = limited_service(&format!("nas_eps.emm.nas_key_set_id=0 {FROM_CELL_A}"), &[], "0");
    let again = format!("{} {FROM_CELL_A} nas_eps.msg_auth_code=", ATTACH[0]);
    let rrc = table(&[BROADCAST, &lte_attach(), &call, SWITCH_OFF, &again]);
    let frames = confirm(&[("lte-csg", rrc, anonymous_call())]).remove(0);

    let messages = messages(&frames, "rrc");
    let tmsis = |name| -> Vec<_> {
        let chosen = messages.iter().filter(|message| message.name().contains(name));
        chosen.map(|message| message.get("nas_eps.emm.m_tmsi")).collect()
    };
    let given = tmsis("Attach accept");
    assert_ne!(given[0], given[1]);
    assert_eq!(tmsis("Attach request"), ["", &given[0], &given[0]]);
}

#[test]
#[ignore = "needs tshark"]
fn nr_follows_the_tables_of_ts_38_508_1() {
    const SIB1: &str = "SIB1 | nr-rrc.ims_EmergencySupport=0 nr-rrc.eCallOverIMS_Support=0";
    const REGISTRATION: &str = "
RRC Setup Request | nr-rrc.establishmentCause=3
RRC Setup
RRC Setup Complete, Registration request | nas_5gs.mm.5gs_reg_type=1
DL Information Transfer, Authentication request
UL Information Transfer, Authentication response";
    const FIRST_SESSION: &str = "
UL Information Transfer, UL NAS transport, PDU session establishment request
RRC Reconfiguration, DL NAS transport, PDU session establishment accept
RRC Reconfiguration Complete
RRC Release";
    let registered = || {
        let security = NR_SECURITY.replace("ALG", "2");
        table(&[SIB1, REGISTRATION, &security, FIRST_SESSION, NR_REQUEST, NR_SERVICE, NR_SESSION])
    };
    let limited = |identity| {
        let request = "RRC Setup Complete, Registration request | nas_5gs.mm.5gs_reg_type=4";
        let request = format!("{request} nas_5gs.mm.type_id={identity}");
        table(&[SIB1, NR_REQUEST, &request, &NR_SECURITY.replace("ALG", "0"), NR_SESSION])
    };
    confirm(&[
        ("nr-emergency-call", registered(), registered_call()),
        ("nr-ecall", registered(), table(&[REGISTER, ECALL])),
        ("nr-no-usim", limited(3), anonymous_call()),
        ("nr-limited-service", limited(1), anonymous_call()),
    ]);
}
