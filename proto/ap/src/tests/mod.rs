mod outside;

use bytes::Bytes;
use mayday_types::{EstablishmentCause, Plmn, Rat};
use oxirush_ngap::ngap::PDUSessionResourceSetupRequestTransfer as SetupTransfer;
use oxirush_ngap::ngap::{NGAP_PDU, PDUSessionResourceModifyRequestTransfer as ModifyTransfer};
use oxirush_s1ap::s1ap::S1AP_PDU;

use crate::values::{plmn_octets, read_plmn_octets};
use crate::*;

const RATS: [Rat; 2] = [Rat::Lte, Rat::Nr];
const IDS: UeIds = UeIds { core_ue_id: 42, ran_ue_id: 7 };

fn coded_samples(rat: Rat) -> impl Iterator<Item = (Ap, Bytes)> {
    Ap::samples(rat).into_iter().map(move |sample| {
        let bytes = sample.encode(rat).unwrap();
        (sample, bytes)
    })
}

fn sample(rat: Rat, name: &str) -> Ap {
    Ap::samples(rat).into_iter().find(|sample| sample.name(rat) == name).unwrap()
}

fn decode(rat: Rat, text: &str) -> Result<Ap, ApError> {
    Ap::decode(rat, &hex::decode(text.replace(' ', "")).unwrap().into())
}

#[test]
fn every_sample_is_read_back() {
    for rat in RATS {
        for (sample, bytes) in coded_samples(rat) {
            assert_eq!(Ap::decode(rat, &bytes), Ok(sample));
        }
    }
}

#[test]
fn every_sample_has_its_mandatory_ies_in_order_with_their_criticalities() {
    for (sample, bytes) in coded_samples(Rat::Lte) {
        let deviations = S1AP_PDU::decode(&bytes).unwrap().check().unwrap();
        assert!(deviations.is_empty(), "{sample:?}: {deviations:?}");
    }
    for (sample, bytes) in coded_samples(Rat::Nr) {
        let pdu = NGAP_PDU::decode(&bytes).unwrap();
        let mut deviations = pdu.check().unwrap();
        if let Some(list) = pdu.ie::<oxirush_ngap::ie::PDUSessionResourceSetupListSUReq>() {
            let transfer = &list.unwrap().0[0].pdu_session_resource_setup_request_transfer;
            deviations.extend(SetupTransfer::check(transfer).unwrap());
        }
        if let Some(list) = pdu.ie::<oxirush_ngap::ie::PDUSessionResourceModifyListModReq>() {
            let transfer = &list.unwrap().0[0].pdu_session_resource_modify_request_transfer;
            deviations.extend(ModifyTransfer::check(transfer).unwrap());
        }
        assert!(deviations.is_empty(), "{sample:?}: {deviations:?}");
    }
}

#[test]
fn messages_have_the_octets_that_tshark_and_pycrate_confirmed() {
    let confirmed = [
        (
            Rat::Lte,
            "InitialUEMessage",
            "000c403f0000070008000340012c001a00040307606f0043000600134001010200644008001340011234\
             501000864001810060000610c0c0000001007f000400000040",
        ),
        (
            Rat::Lte,
            "E-RABSetupRequest",
            "0005006700000300000004800111700008000340012c00100051010011001e0a0005253f8020010db800\
             000000000000000000000100000a050307606f0011002a0c80010608fa0020fa0020a02820a0283f8020\
             010db800000000000000000000000100000a060307606f",
        ),
        (
            Rat::Nr,
            "InitialUEMessage",
            "000f403b0000060055000340012c00260005047e00646f0079000f401340010012345010134001000102\
             005a400128001a00070010c0c00000010070400100",
        ),
        (
            Rat::Nr,
            "PDUSessionResourceModifyRequest",
            "001a0040000003000a0004400111700055000340012c0040002a004005047e00646f2100000200870013\
             0101200001010020fa0010fa0010a02810a02800890003000680",
        ),
    ];
    for (rat, name, octets) in confirmed {
        assert_eq!(hex::encode(sample(rat, name).encode(rat).unwrap()), octets, "{name}");
    }
}

#[test]
fn a_three_digit_mnc_keeps_its_digits_in_order() {
    for (text, octets) in [("208-93", [0x02, 0xf8, 0x39]), ("310-412", [0x13, 0x40, 0x21])] {
        let plmn: Plmn = text.parse().unwrap();
        assert_eq!(plmn_octets(plmn), octets);
        assert_eq!(read_plmn_octets(octets), Some(plmn));
    }
    assert_eq!(read_plmn_octets([0x13, 0x40, 0xf1]), None);
}

#[test]
fn a_nas_pdu_is_not_copied_and_may_be_of_any_length() {
    for rat in RATS {
        for length in [1, 100, 127, 128, 300, 16_000, 16_384, 70_000] {
            let nas = Bytes::from(vec![7; length]);
            let bytes =
                Ap::DownlinkNasTransport { ids: IDS, nas: nas.clone() }.encode(rat).unwrap();
            let read = Ap::decode(rat, &bytes).unwrap().nas();
            assert_eq!(read, [nas]);
            assert_eq!(bytes.as_ptr_range().contains(&read[0].as_ptr()), length <= 16_000);
        }
    }
    assert_eq!(sample(Rat::Nr, "InitialContextSetupRequest").nas().len(), 3);
}

#[test]
fn an_unknown_ie_or_cause_is_passed_over() {
    let request = |cause| Ok(Ap::UeContextReleaseRequest { ids: IDS, cause, sessions: vec![] });
    let with_ie_999 = "0012401a 000004 00000002002a 000800020007 000240020280 03e7400100";
    assert_eq!(decode(Rat::Lte, with_ie_999), request(Cause::UserInactivity));
    let with_later_cause = "00124015 000003 00000002002a 000800020007 0002400209e0";
    assert_eq!(decode(Rat::Lte, with_later_cause), request(Cause::Unspecified));
}

#[test]
fn a_peers_cause_is_kept_and_shown_in_words() {
    let cause = |rat, text| match decode(rat, text) {
        Ok(message @ Ap::SetupFailure { cause }) => {
            assert_eq!(hex::encode(message.encode(rat).unwrap()), text);
            cause
        }
        other => panic!("{other:?}"),
    };
    assert_eq!(cause(Rat::Nr, "40150009000001000f400209c0"), Cause::SliceNotSupported);
    let hardware = cause(Rat::Nr, "40150008000001000f400184");
    assert_eq!(hardware.to_string(), "hardware failure (miscellaneous)");
    assert_eq!(serde_json::to_value(hardware).unwrap(), "hardware-failure");
    assert_eq!(
        cause(Rat::Lte, "401100080000010002400134").to_string(),
        "semantic error (protocol)"
    );
    assert_eq!(Cause::UnknownPlmn.to_string(), "unknown PLMN");
    let in_s1ap = Ap::SetupFailure { cause: hardware }.encode(Rat::Lte).unwrap();
    assert_eq!(Ap::decode(Rat::Lte, &in_s1ap), Ok(Ap::SetupFailure { cause: Cause::Unspecified }));
}

#[test]
fn slices_with_an_sd_are_written_where_ngap_names_any() {
    let with_sd = mayday_types::Slice::new(2, Some([0xab, 0xcd, 0xef]));
    let mut slices = Slices::listing(vec![with_sd, mayday_types::Slice::EMBB]);
    slices.of_sessions.push((5, with_sd));
    for (name, times) in [
        ("NGSetupRequest", 2),
        ("NGSetupResponse", 1),
        ("InitialContextSetupRequest", 2),
        ("PDUSessionResourceSetupRequest", 1),
        ("HandoverRequest", 2),
        ("PathSwitchRequestAcknowledge", 1),
    ] {
        let (message, mut read) = (sample(Rat::Nr, name), Slices::default());
        let bytes = message.encode_with(Rat::Nr, &slices).unwrap();
        assert_eq!(
            bytes.windows(3).filter(|it| it == &[0xab, 0xcd, 0xef]).count(),
            times,
            "{name}"
        );
        assert_eq!(Ap::decode_with(Rat::Nr, &bytes, &mut read), Ok(message));
        assert_eq!(read.listed == slices.listed, name.starts_with("NGSetup"), "{name}");
    }
}

#[test]
fn the_ue_identities_are_found_in_any_message_that_has_them() {
    for rat in RATS {
        for (sample, bytes) in coded_samples(rat) {
            let found = ue_ids_in(rat, &bytes);
            match sample {
                Ap::PathSwitchRequest { ran_ue_id, source_core_ue_id: core_ue_id, .. } => {
                    assert_eq!(found, UeIds { core_ue_id, ran_ue_id }.into())
                }
                _ => sample.ue_ids().into_iter().for_each(|ids| assert_eq!(found, ids.into())),
            }
        }
    }
}

#[test]
fn an_unreadable_optional_ie_is_an_error_only_if_its_criticality_is_reject() {
    let mut bytes = sample(Rat::Lte, "InitialUEMessage").encode(Rat::Lte).unwrap().to_vec();
    let s_tmsi = bytes.windows(4).position(|head| head == [0, 96, 0, 6]).unwrap();
    bytes[s_tmsi + 4] = 0xff;
    let error = Ap::decode(Rat::Lte, &bytes.clone().into()).unwrap_err();
    assert!(matches!(error, ApError::UnreadableIe { ie: "S-TMSI", .. }), "{error}");
    bytes[s_tmsi + 2] = 0x40;
    let read = Ap::decode(Rat::Lte, &bytes.into()).unwrap();
    assert!(matches!(read, Ap::InitialUeMessage { s_tmsi: None, csg_id: Some(2), .. }));
}

#[test]
fn an_error_gives_the_cause_and_procedure_to_answer_with() {
    let answer = |text| {
        let error = decode(Rat::Lte, text).unwrap_err();
        (error.cause(), error.procedure())
    };
    let without_nas = "000b400f 000002 00000002002a 000800020007";
    assert_eq!(answer(without_nas), (Cause::AbstractSyntaxErrorReject, Some(11)));
    let error = decode(Rat::Lte, without_nas).unwrap_err();
    assert_eq!(error.to_string(), "DownlinkNASTransport lacks its mandatory IE NAS-PDU");
    assert_eq!(answer("000b4005 000002 0000"), (Cause::TransferSyntaxError, Some(11)));
    assert_eq!(answer("000b"), (Cause::TransferSyntaxError, None));
}

#[test]
fn a_procedure_that_no_node_acts_on_keeps_its_criticality() {
    let other = |name: &str, procedure, criticality| Ap::Other {
        name: name.into(),
        procedure,
        initiating: true,
        criticality,
    };
    for (rat, text, message) in [
        (Rat::Lte, "00240003000000", other("WriteReplaceWarningRequest", 36, Criticality::Reject)),
        (Rat::Nr, "00fa8003000000", other("Unknown", 250, Criticality::Notify)),
    ] {
        assert_eq!(hex::encode(message.encode(rat).unwrap()), text);
        assert_eq!(decode(rat, text), Ok(message));
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused_and_never_cut() {
    let refusal = |rat, message: Ap| message.encode(rat).unwrap_err().to_string();
    let complete = |core_ue_id, ran_ue_id| Ap::UeContextReleaseComplete {
        ids: UeIds { core_ue_id, ran_ue_id },
    };
    assert_eq!(
        refusal(Rat::Lte, complete(1 << 32, 1)),
        "cannot encode UEContextReleaseComplete: the MME UE S1AP ID 4294967296 is too large"
    );
    assert!(refusal(Rat::Lte, complete(1, 1 << 24)).contains("eNB-UE-S1AP-ID"));
    assert!(refusal(Rat::Nr, complete(1 << 40, 1)).contains("AMF-UE-NGAP-ID"));
    let released = Ap::ResourceReleaseResponse { ids: IDS, released: vec![16] };
    assert!(refusal(Rat::Lte, released).contains("16"));
    assert!(
        refusal(Rat::Lte, sample(Rat::Nr, "PDUSessionResourceSetupRequest")).contains("one flow")
    );
}

#[test]
fn a_spare_establishment_cause_is_still_passed_to_the_core() {
    for (rat, read) in
        [(Rat::Lte, EstablishmentCause::MoData), (Rat::Nr, EstablishmentCause::Other)]
    {
        let with = |cause| {
            let mut message = sample(rat, "InitialUEMessage");
            if let Ap::InitialUeMessage { establishment_cause, .. } = &mut message {
                *establishment_cause = cause;
            }
            message
        };
        let bytes = with(EstablishmentCause::Other).encode(rat).unwrap();
        assert_eq!(Ap::decode(rat, &bytes), Ok(with(read)));
    }
}

#[test]
fn only_messages_with_a_ue_identity_are_ue_associated() {
    for rat in RATS {
        let associated = |message: Ap| is_ue_associated(rat, &message.encode(rat).unwrap());
        for name in
            ["InitialUEMessage", "UEContextReleaseCommand", "HandoverRequest", "ErrorIndication"]
        {
            assert!(associated(sample(rat, name)), "{name}");
        }
        assert!(!Ap::samples(rat).into_iter().take(9).any(associated));
        assert!(!associated(sample(rat, "Paging")));
    }
}

#[test]
fn handover_containers_are_read_back() {
    for rat in RATS {
        let cell = |cell| mayday_types::Cgi { plmn: Plmn::TEST, cell };
        let container = SourceToTarget { rrc: vec![1, 2].into(), target: cell(2), source: cell(1) };
        assert_eq!(SourceToTarget::decode(rat, &container.encode(rat).unwrap()), Ok(container));
        let command = target_to_source(rat, &[3, 4]).unwrap();
        assert_eq!(read_target_to_source(rat, &command).unwrap(), [3, 4][..]);
    }
}

#[test]
fn damaged_bytes_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for rat in RATS {
        for (_, whole) in coded_samples(rat) {
            assert!((0..whole.len()).all(|end| Ap::decode(rat, &whole.slice(..end)).is_err()));
            for _ in 0..600 {
                let mut bytes = whole.to_vec();
                for _ in 0..random.choice([1, 1, 2, 4, 200]).unwrap() {
                    bytes[random.usize(..whole.len())] ^= random.u8(..) >> random.u8(..8);
                }
                let tail = &bytes[random.usize(..bytes.len())..];
                let _ = (SourceToTarget::decode(rat, tail), read_target_to_source(rat, tail));
                if let Ok(read) = Ap::decode(rat, &bytes.into())
                    && !matches!(read, Ap::Other { .. })
                    && let Ok(again) = read.encode(rat)
                {
                    assert!(Ap::decode(rat, &again).is_ok(), "{}", hex::encode(again));
                }
            }
        }
    }
}
