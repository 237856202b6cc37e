//! A setting changes the bytes as the standard says, and the scenarios still pass.

use mayday::Outcome;
use mayday::scenario::builtin;

use crate::{RATS, count, named, passes, play, values};

/// The procedures with a step table in the standard.
const TABLED: [&str; 8] = [
    "lte-no-usim",
    "lte-normal-service",
    "lte-limited-service",
    "lte-ecall",
    "lte-csg",
    "nr-emergency-call",
    "nr-ecall",
    "nr-no-usim",
];
/// Set 2 of TS 35.207.
pub const K: &str = "0396eb317b6d1c36f19c1c84cd6ffd16";
pub const OP: &str = "ff53bade17df5d4e793073ce9d7579fa";
pub const OPC: &str = "53c15671c60a4b731c55b4a441c0bde2";

fn all_pass(settings: &str) {
    builtin::scenario_names().for_each(|name| drop(passes(name, settings)));
}

fn has_bytes(outcome: &Outcome, bytes: &str) -> bool {
    let bytes = hex::decode(bytes).unwrap();
    outcome.capture().unwrap().windows(bytes.len()).any(|window| window == bytes)
}

#[test]
fn all_pass_with_op_a_three_digit_mnc_another_imei_and_snow_3g_with_zuc() {
    all_pass(&format!(
        "subscribers.k={K} subscribers.op={OP} network.mcc=310 network.mnc=410
         ue.imei=490154203237518 network.ciphering=1 network.integrity=3"
    ));
}

#[test]
fn all_pass_with_opc_a_two_digit_mnc_ipv6_and_zuc_with_snow_3g() {
    all_pass(&format!(
        "subscribers.k={K} subscribers.opc={OPC} network.mcc=262 network.mnc=02
         network.ciphering=3 network.integrity=1 ue.pdn_type=ipv6"
    ));
}

#[test]
fn all_pass_with_the_test_algorithm_no_ciphering_dhcp_and_esm_information() {
    all_pass(
        "subscribers.algorithm=test network.ciphering=0 ue.pdn_type=ipv4v6 ue.dhcp=true
         ue.esm_information=true",
    );
}

#[test]
fn all_pass_with_several_replicas_of_each_role() {
    all_pass("replicas.ue=2 replicas.ran=3 replicas.core=2 replicas.ims=2");
}

#[test]
fn res_follows_the_keys_and_op_gives_what_its_opc_gives() {
    for name in ["lte-normal-service", "nr-emergency-call"] {
        let res = |settings: &str| values(&passes(name, settings), "AuthenticationResponse", "res");
        let with_op = res(&format!("subscribers.k={K} subscribers.op={OP}"));
        assert_eq!(with_op, res(&format!("subscribers.k={K} subscribers.opc={OPC}")));
        assert_ne!(with_op, res(&format!("subscribers.k={K} subscribers.opc={OP}")));
        assert_ne!(with_op, res(&format!("subscribers.op={OP}")));
    }
}

/// TS 34.108 8.1.2.
#[test]
fn the_test_algorithm_answers_with_k_xor_rand() {
    let outcome =
        passes("lte-normal-service", &format!("subscribers.algorithm=test subscribers.k={K}"));
    let rand = &values(&outcome, "AuthenticationRequest", "rand")[0];
    let res = &values(&outcome, "AuthenticationResponse", "res")[0];
    let [k, rand] = [K, rand].map(|digits| u128::from_str_radix(digits, 16).unwrap());
    assert!(res.len() >= 8 && format!("{:032x}", k ^ rand).starts_with(res), "{res}");
}

/// TS 24.301 9.9.3.32: a TAI, with its information element's identifier. TS 23.003 13.2.
#[test]
fn the_network_code_is_in_the_tracking_area_and_the_ims_domain() {
    for (mcc, mnc, tai, domain) in [
        ("262", "02", "5262f2200001", "sip:ims.mnc002.mcc262.3gppnetwork.org"),
        ("310", "410", "521300140001", "sip:ims.mnc410.mcc310.3gppnetwork.org"),
    ] {
        let settings = format!("network.mcc={mcc} network.mnc={mnc}");
        assert!(has_bytes(&passes("lte-csg", &settings), tai), "{settings}");
        let registered = passes("lte-normal-service", &settings);
        assert_eq!(values(&registered, "REGISTER", "request_uri"), [domain; 2]);
    }
}

/// TS 24.301 9.9.3.12, TS 24.501 9.11.3.4 and RFC 7254.
#[test]
fn the_imei_is_sent_with_zero_for_its_check_digit() {
    for name in ["lte-no-usim", "nr-no-usim"] {
        let outcome = passes(name, "ue.imei=490154203237518");
        assert!(has_bytes(&outcome, "084b09512430325701"), "{name}");
        let instance = &values(&outcome, "INVITE", "contact.instance")[0];
        assert!(instance.contains("urn:gsma:imei:49015420-323751-0"), "{instance}");
    }
}

#[test]
fn each_ciphering_algorithm_but_null_hides_nas_and_each_gives_other_bytes() {
    for name in ["lte-normal-service", "nr-emergency-call"] {
        let mut captures = std::collections::BTreeSet::new();
        for algorithm in 0..=3 {
            let outcome = passes(name, &format!("network.ciphering={algorithm}"));
            let accept = outcome.frames.iter().map(|judged| &judged.frame).find(|frame| {
                frame.title().contains("AttachAccept")
                    || frame.title().contains("RegistrationAccept")
            });
            let accept = accept.unwrap();
            let (sent, plain) =
                (&accept.sighting.as_ref().unwrap().bytes, &accept.content.plain_nas[0].1);
            assert_eq!(sent.windows(plain.len()).any(|window| window == plain), algorithm == 0);
            assert!(captures.insert(sent.to_vec()));
        }
    }
}

#[test]
fn the_call_runs_on_each_kind_of_address() {
    for (pdn_type, dhcp) in ["ipv4", "ipv6", "ipv4v6"].map(|it| [(it, false), (it, true)]).concat()
    {
        for rat in RATS {
            let settings = format!("ue.pdn_type={pdn_type} ue.dhcp={dhcp}");
            let outcome = passes(&format!("{rat}-no-usim"), &settings);
            let accept = named(
                rat,
                "ActivateDefaultEpsBearerContextRequest",
                "PduSessionEstablishmentAccept",
            );
            let by_dhcp = dhcp && pdn_type != "ipv6";
            assert_eq!(values(&outcome, accept, "pdn_type"), [pdn_type]);
            // TS 24.301 6.2.2: the address that DHCP will give is sent as zero.
            assert_eq!(values(&outcome, accept, "ipv4") == ["0.0.0.0"], by_dhcp, "{settings}");
            assert_eq!(count(&outcome, "DhcpAck"), usize::from(by_dhcp), "{settings}");
            assert_eq!(count(&outcome, "RouterAdvertisement"), usize::from(pdn_type != "ipv4"));
        }
    }
}

/// TS 36.508 table 4.7.3-14, and TS 24.301 6.5.1.2.
#[test]
fn an_apn_is_named_only_in_the_protected_esm_information_response() {
    for (condition, sent, given) in [
        ("internet", "internet", "internet"),
        ("ims-default", "", "ims"),
        ("ims-provided", "ims", "ims"),
    ] {
        let default_apn = if sent.is_empty() { "ims" } else { "internet" };
        let settings =
            format!("ue.esm_information=true ue.apn={condition} core.default_apn={default_apn}");
        let outcome = passes("lte-normal-service", &settings);
        assert_eq!(values(&outcome, "PdnConnectivityRequest", "apn"), ["", ""]);
        assert_eq!(values(&outcome, "EsmInformationResponse", "apn"), [sent]);
        assert_eq!(
            values(&outcome, "ActivateDefaultEpsBearerContextRequest", "apn"),
            [given, "sos"]
        );
    }
    let exchanges = |settings| count(&passes("lte-no-usim", settings), "EsmInformationResponse");
    assert_eq!(
        (exchanges("ue.esm_information=false"), exchanges("ue.esm_information=true")),
        (0, 1)
    );
}

/// TS 33.501 C.2 and C.3.4.1.
#[test]
fn profile_a_hides_the_msin_that_the_null_scheme_shows() {
    let output = |scheme| {
        let settings = format!("ue.imsi=001010123456789 ue.suci={scheme}");
        let outcome = passes("nr-emergency-call", &settings);
        let first = |field| values(&outcome, "RegistrationRequest", field).remove(0);
        (first("suci.scheme"), first("suci.output"))
    };
    assert_eq!(output("null"), ("0".into(), "1032547698".into()));
    let (scheme, hidden) = output("profile-a");
    assert_eq!(
        (&*scheme, hidden.len() / 2, hidden.contains("1032547698")),
        ("1", 32 + 5 + 8, false)
    );
}

/// TS 24.301 table D.1.1, note 1, and TS 24.501 table 4.5.6.1.
#[test]
fn classes_11_and_15_count_in_the_home_network_and_12_to_14_in_the_home_country() {
    const ATTACH: &str = "{ allow: [rrc, ip], steps: [{ do: switch-on }, { wait: 1s }] }";
    for class in 11..=15 {
        let in_country = (12..=14).contains(&class);
        for (plmn, priority) in [("001-01", true), ("001-02", in_country), ("262-01", false)] {
            for rat in RATS {
                let outcome =
                    play(rat, ATTACH, &format!("ue.access_class={class} cells.A.plmn={plmn}"));
                let request = named(rat, "RRCConnectionRequest", "RRCSetupRequest");
                let cause = if priority { "high-priority-access" } else { "mo-signalling" };
                assert_eq!(
                    values(&outcome, request, "establishment_cause"),
                    [cause],
                    "{class} {plmn}"
                );
            }
        }
    }
    for name in TABLED {
        passes(name, "ue.access_class=12");
    }
}

#[test]
fn the_csg_test_takes_either_of_its_branches() {
    for (after_call, switch_off) in [("true", "false"), ("false", "true")] {
        let outcome = passes("lte-csg", &format!("ue.detach_after_call={after_call}"));
        assert_eq!(values(&outcome, "DetachRequest", "switch_off"), [switch_off]);
        assert_eq!(count(&outcome, "DetachAccept"), usize::from(after_call == "true"));
    }
}
