//! Holds the codec against tshark, pycrate and messages from real networks.

use std::io::Write;
use std::process::{Command, Stdio};

use mayday_dissector::{dissect, real_messages};
use mayday_nas::{Nas, NasError};
use mayday_types::{Direction, Rat};

use crate::RATS;

/// The name of a message, which sample of that name, and what tshark must find in it. A field
/// that starts with a dot is one of the RAT's own dissector.
type Expected = (&'static str, usize, &'static str);

const EPS: &[Expected] = &[
    (
        "AttachRequest",
        0,
        ".emm.eps_att_type=6 .emm.nas_key_set_id=7 .emm.type_of_id=3 .emm.imei=001010000000080 \
         .esm_request_type=4 .esm_pdn_type=1 gsm_a.gm.sm.pco_pid=0x000c .emm.eea0=1 .emm.eia0=0 \
         .emm.guti_type=",
    ),
    ("AttachRequest", 1, ".emm.eps_att_type=1 e212.imsi=310426123456789 .esm.eit=1"),
    (
        "AttachRequest",
        2,
        ".emm.eps_att_type=2 e212.gummei.mcc=310 e212.gummei.mnc=426 .emm.mme_grp_id=202 \
         .emm.mme_code=65 .emm.m_tmsi=3221225473 e212.tai.mnc=426 .emm.tai_tac=258 \
         gsm_a.lac=0x0009 .emm.guti_type=0",
    ),
    (
        "AttachAccept",
        0,
        ".emm.EPS_attach_result=1 gsm_a.gm.gmm.gprs_timer_unit=2 \
         gsm_a.gm.gmm.gprs_timer_value=10 e212.tai.mnc=426,1 .emm.tai_tac=258,7,1 .bearer_id=5 \
         .esm.qci=5 gsm_a.gm.sm.apn=sos .esm.pdn_ipv4=10.45.0.2 \
         gsm_a.gm.sm.pco.pcscf.ipv4=192.0.2.1 gsm_a.dtap.emergency_bcd_num=110,1234 \
         gsm_a.dtap.serv_cat_b1=1,0 .emm.emc_bs=1 .emm.ims_vops=1",
    ),
    ("AttachAccept", 1, ".emm.EPS_attach_result=2 gsm_a.gm.gmm.gprs_timer_unit=7 .emm.emc_bs=0"),
    ("AttachReject", 0, ".emm.cause=19 .nas_msg_esm_type=0xd1 .esm.cause=32"),
    (
        "TrackingAreaUpdateRequest",
        0,
        ".emm.active_flg=1 .emm.update_type_value=0 .emm.ebi5=1 .emm.ebi6=0 .emm.ebi9=1",
    ),
    ("TrackingAreaUpdateRequest", 1, ".emm.active_flg=0 .emm.update_type_value=3"),
    (
        "TrackingAreaUpdateAccept",
        0,
        "gsm_a.gm.gmm.gprs_timer3_unit=1 gsm_a.gm.gmm.gprs_timer3_value=24",
    ),
    ("ServiceRequest", 0, ".emm.nas_key_set_id=3 .seq_no_short=17 .emm.short_mac=0xbeef"),
    (
        "ServiceReject",
        1,
        ".emm.cause=22 gsm_a.gm.gmm.gprs_timer2_unit=1 gsm_a.gm.gmm.gprs_timer2_value=10",
    ),
    ("DetachRequest", 0, ".emm.switch_off=1 .emm.detach_type_ul=1 .emm.nas_key_set_id=3"),
    ("DetachRequest", 1, ".emm.switch_off=0 .emm.detach_type_ul=3 .emm.tsc=1"),
    ("DetachRequest", 2, ".emm.detach_type_dl=1"),
    ("DetachRequest", 3, ".emm.detach_type_dl=2 .emm.cause=6"),
    ("AuthenticationRequest", 0, ".emm.nas_key_set_id=3 gsm_a.dtap.autn.amf=8282"),
    ("AuthenticationFailure", 1, ".emm.cause=21 gsm_a.dtap.auts.mac_s=4444444444444444"),
    ("NasSecurityModeCommand", 0, ".emm.toc=1 .emm.toi=2 .emm.imeisv_req=1"),
    ("NasSecurityModeComplete", 0, "gsm_a.imeisv=0010100000000801"),
    ("GutiReallocationCommand", 0, ".emm.m_tmsi=3221225473 .emm.tai_tac=258"),
    ("GutiReallocationComplete", 0, ".nas_msg_emm_type=0x51"),
    ("IdentityRequest", 1, ".emm.id_type2=2"),
    ("IdentityResponse", 1, "gsm_a.imei=001010000000080"),
    ("IdentityResponse", 3, "gsm_a.ie.mobileid.type=0"),
    (
        "PdnConnectivityRequest",
        0,
        ".esm_pdn_type=3 gsm_a.gm.sm.apn=ims.example gsm_a.gm.sm.pco_pid=0x0001,0x000b,0x000c",
    ),
    ("PdnDisconnectRequest", 0, ".esm.linked_bearer_id=6 .esm.proc_trans_id=2"),
    (
        "ActivateDefaultEpsBearerContextRequest",
        0,
        ".esm.pdn_ipv6_if_id=0102030405060708 .esm.pdn_ipv4=10.45.0.2 \
         gsm_a.gm.sm.pco.pcscf.ipv6=2001:db8::1",
    ),
    // The codes 104 and 72 are 384 and 128 kbit/s.
    (
        "ActivateDedicatedEpsBearerContextRequest",
        0,
        ".esm.linked_bearer_id=5 .esm.qci=1 .esm.mbr_dl=104 .esm.gbr_ul=72 \
         gsm_a.gm.sm.tft.pkt_flt_dir=3 gsm_a.gm.sm.ip4_address=192.0.2.1 \
         gsm_a.gm.sm.tft.protocol_header=0x11 gsm_a.gm.sm.tft.port_low=49152 \
         gsm_a.gm.sm.tft.port_high=49153",
    ),
    (
        "ActivateDedicatedEpsBearerContextRequest",
        1,
        ".esm.embr_dl=250,11 gsm_a.gm.sm.ip6_address=2001:db8::1 gsm_a.gm.sm.tft.port=5004",
    ),
];

const FGS: &[Expected] = &[
    (
        "RegistrationRequest",
        0,
        ".mm.5gs_reg_type=4 .mm.for=1 .mm.nas_key_set_id.h1=7 .mm.imei=001010000000080",
    ),
    (
        "RegistrationRequest",
        1,
        ".mm.5gs_reg_type=1 e212.mcc=310 e212.mnc=426 .mm.suci.scheme_id=0 \
         .mm.suci.msin=123456789",
    ),
    ("RegistrationRequest", 2, ".mm.suci.scheme_id=1 .mm.suci.pki=1"),
    (
        "RegistrationRequest",
        3,
        ".mm.5gs_reg_type=2 e212.guami.mnc=426 .amf_region_id=202 .amf_set_id=1 .amf_pointer=1 \
         .5g_tmsi=3221225473 e212.5gstai.mnc=426 .tac=258 .ul_data_sts_psi_5_b5=1 \
         .pdu_ses_sts_psi_9_b1=1 .mm.s1_mode_b0=1 nas_eps.emm.128eea2=1",
    ),
    ("RegistrationRequest", 4, ".mm.message_type=0x41,0x41 .tac=258"),
    ("RegistrationRequest", 5, ".mm.5gs_reg_type=3 .mm.for=0"),
    (
        "RegistrationAccept",
        0,
        ".mm.reg_res.res=1 .mm.reg_res.emergency_reg=0 .tac=258,7,1 .mm.sst=1,2 \
         .nw_feat_sup.emf=1 .nw_feat_sup.emc=1 .nw_feat_sup.vops_3gpp=1 \
         gsm_a.gm.gmm.gprs_timer3_unit=1 gsm_a.gm.gmm.gprs_timer3_value=1 \
         gsm_a.dtap.emergency_bcd_num=110,1234",
    ),
    ("RegistrationAccept", 1, ".mm.reg_res.emergency_reg=1 .nw_feat_sup.emc=0"),
    ("ServiceRequest", 0, ".mm.serv_type=3 .mm.nas_key_set_id=3 .mm.type_id=4 .5g_tmsi=3221225473"),
    ("ServiceRequest", 1, ".mm.serv_type=4"),
    ("DeregistrationRequest", 0, ".mm.switch_off=1 .mm.acc_type=1"),
    ("DeregistrationRequest", 2, ".mm.message_type=0x47 .mm.re_reg_req=1"),
    ("AuthenticationRequest", 0, ".mm.abba_contents=0000 gsm_a.dtap.autn.amf=8282"),
    ("NasSecurityModeCommand", 0, ".mm.nas_sec_algo_enc=1 .mm.nas_sec_algo_ip=2"),
    ("NasSecurityModeComplete", 1, ".mm.imeisv=0010100000000801"),
    ("ConfigurationUpdateCommand", 0, ".mm.conf_upd_ind.red=1 .mm.conf_upd_ind.ack=0 .5g_tmsi="),
    ("ConfigurationUpdateCommand", 1, ".mm.conf_upd_ind.ack=1 .5g_tmsi=3221225473 .tac=258"),
    ("ConfigurationUpdateComplete", 0, ".mm.message_type=0x55"),
    ("IdentityRequest", 1, ".mm.type_id=3"),
    (
        "UlNasTransport",
        0,
        ".mm.req_type=3 .pdu_session_id=5,5 .sm.pdu_session_type=3 .sm.sc_mode=1 .mm.sst= \
         .cmn.dnn=",
    ),
    ("UlNasTransport", 1, ".mm.req_type=1 .mm.sst=1 .cmn.dnn=internet"),
    (
        "DlNasTransport",
        0,
        ".sm.sel_sc_mode=1 .sm.dqr=1 .sm.pf_type=1 .sm.qos_rule_precedence=255 .sm.qfi=2,2 \
         .sm.5qi=5 .sm.pdu_addr_inf_ipv4=10.45.0.2 gsm_a.gm.sm.pco.pcscf.ipv4=192.0.2.1 \
         .cmn.dnn=ims.example",
    ),
    (
        "DlNasTransport",
        3,
        ".sm.qos_rule_id=3,4 .sm.qfi=7,8,7,8 .sm.5qi=1,2 .port_range_low_limit=49152 \
         .single_port_number=5004 .ipv6_address=2001:db8::1 .sm.gfbr_dl=128,10000 \
         .sm.unit_for_mfbr_dl=1,3 .sm.mfbr_dl=384,18750",
    ),
    ("DlNasTransport", 4, ".sm.qos_rule_id=3 .sm.rop=2 .sm.qfi=7"),
];

fn with_dissector(rat: Rat, sample: &Nas) -> (&'static str, bytes::Bytes) {
    let dissector = match (rat, sample) {
        (Rat::Lte, Nas::ShortServiceRequest { .. }) => "nas-eps",
        (Rat::Lte, _) => "nas-eps_plain",
        (Rat::Nr, _) => "nas-5gs",
    };
    (dissector, sample.encode(rat).unwrap())
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_sample_with_the_values_that_were_meant() {
    for (rat, prefix, expected) in [(Rat::Lte, "nas_eps", EPS), (Rat::Nr, "nas_5gs", FGS)] {
        let pairs = |text: &'static str| {
            text.split_whitespace().map(move |pair| {
                let (field, value) = pair.split_once('=').unwrap();
                (format!("{}{field}", if field.starts_with('.') { prefix } else { "" }), value)
            })
        };
        let fields: Vec<_> = expected.iter().flat_map(|row| pairs(row.2)).collect();
        let fields: Vec<_> = fields.iter().map(|(field, _)| field.as_str()).collect();
        let samples = Nas::samples(rat);
        let frames = dissect(samples.iter().map(|sample| with_dissector(rat, sample)), &fields);
        for (sample, frame) in samples.iter().zip(&frames) {
            // Even a note counts: tshark reports octets that it did not read as one.
            assert_eq!(frame.get("_ws.expert.message"), "", "{sample:?}");
            assert!(frame.errors.is_empty(), "{sample:?}: {:?}", frame.errors);
        }
        for &(name, index, values) in expected {
            let mut named = samples.iter().zip(&frames).filter(|(s, _)| s.name(rat) == name);
            let (_, frame) = named.nth(index).unwrap();
            for (field, value) in pairs(values) {
                assert_eq!(frame.get(&field), value, "{field} of {name} {index}");
            }
        }
    }
}

#[test]
#[ignore = "needs pycrate"]
fn pycrate_reads_every_sample_and_encodes_it_back() {
    // pycrate 0.8 has another IEI than 5F for T3346 in an EPS SERVICE REJECT, and reads "no
    // identity" only in its one-octet form. tshark confirms both samples.
    const BEYOND_PYCRATE: [&str; 2] = ["074e165f012a", "075603000000"];
    let mut lines = Vec::new();
    for rat in RATS {
        for sample in Nas::samples(rat) {
            let octets = hex::encode(sample.encode(rat).unwrap());
            if !BEYOND_PYCRATE.contains(&octets.as_str()) {
                lines.push(format!(
                    "{:?} {octets}",
                    sample.direction().unwrap_or(Direction::Uplink)
                ));
            }
        }
    }
    let mut python = Command::new("python3")
        .args(["-c", include_str!("pycrate_check.py")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("Python must be installed");
    python.stdin.take().unwrap().write_all(lines.join("\n").as_bytes()).unwrap();
    let verdicts = String::from_utf8(python.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(verdicts.lines().count(), lines.len(), "pycrate must be installed");
    for (line, verdict) in lines.iter().zip(verdicts.lines()) {
        assert_eq!(verdict, "same", "{line}");
    }
}

#[test]
#[ignore = "needs the real messages"]
fn every_real_message_decodes_to_its_name() {
    for row in real_messages("nas-") {
        let (rat, header_len) = match (row.layer.as_str(), &row.bytes[..]) {
            ("nas-eps", [0x17 | 0x27 | 0x37 | 0x47, ..]) => (Rat::Lte, 6),
            ("nas-eps", _) => (Rat::Lte, 0),
            (_, [0x7e, 1..=4, ..]) => (Rat::Nr, 7),
            _ => (Rat::Nr, 0),
        };
        let direction = if row.direction == "ul" { Direction::Uplink } else { Direction::Downlink };
        let (plain, context) = (&row.bytes[header_len..], hex::encode(&row.bytes));
        let message = Nas::decode(rat, plain).unwrap_or_else(|error| panic!("{context}: {error}"));
        // A receiver refuses a plain message that names a security header type.
        let has_slip = plain.starts_with(&[0x7e, 0x02]);
        let received = Nas::decode_from(rat, direction, plain).map(|message| message.name(rat));
        let expected = if has_slip { Err(NasError::NotPlain) } else { Ok(message.name(rat)) };
        assert_eq!(received, expected, "{context}");
        let name = match &message {
            Nas::Other { name } => name,
            known => known.name(rat).trim_start_matches("Nas"),
        };
        assert_eq!(name.to_lowercase(), row.name.replace(' ', "").to_lowercase(), "{context}");
        assert!(message.session().is_none_or(|session| session.name(rat) != "Other"), "{context}");
    }
}
