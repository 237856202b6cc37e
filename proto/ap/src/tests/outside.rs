//! The samples as tshark and pycrate read them, and real messages as we read them.

use std::process::Command;

use mayday_dissector::{dissect, real_messages};
use serde_json::Value;

use super::*;

/// For the first sample of each name: `field=values` as tshark shows them.
const S1AP_VALUES: &[(&str, &str)] = &[
    ("S1SetupRequest", "macroENB_ID=123450 ENBname=cell-a tAC=258,7 cSG_Id=00000040 PagingDRX=2"),
    ("S1SetupResponse", "MMEname=mme MME_Group_ID=2 MME_Code=67 RelativeMMECapacity=200"),
    ("S1SetupFailure", "misc=5"),
    ("OverloadStart", "overloadAction=2"),
    ("Reset", "misc=3 ResetType=1"),
    ("ErrorIndication", "protocol=1 procedureCode=15,13"),
    ("Paging", "UEIdentityIndexValue=fa00 mMEC=67 m_TMSI=3221225473 CNDomain=0 tAC=258,7"),
    ("InitialUEMessage", "RRC_Establishment_Cause=6 tAC=258 CellIdentity=0x01234501 mMEC=67"),
    (
        "InitialContextSetupRequest",
        "e_RAB_ID=5,6 qCI=5,1 priorityLevel=9,1 pre_emptionCapability=0,1 \
         pre_emptionVulnerability=1,0 e_RAB_MaximumBitrateUL=64000 e_RAB_GuaranteedBitrateDL=41000 \
         encryptionAlgorithms=c000 integrityProtectionAlgorithms=6000 gTP_TEID=00000a05,00000a06 \
         transportLayerAddressIPv6=2001:db8::1,2001:db8::1",
    ),
    ("InitialContextSetupResponse", "e_RAB_ID=5,6 gTP_TEID=00000b05 radioNetwork=25"),
    ("UEContextReleaseRequest", "radioNetwork=20"),
    ("UEContextReleaseCommand", "nas=2 UE_S1AP_IDs=0"),
    ("E-RABSetupRequest", "e_RAB_ID=5,6 qCI=5,1 nAS_PDU=07606f,07606f"),
    ("E-RABReleaseCommand", "e_RAB_ID=6 nas=0 NAS_PDU=07606f"),
    ("HandoverRequired", "radioNetwork=16 CellIdentity=0x01234501,0x00000001 CSG_Id=00000040"),
    ("HandoverRequest", "nextHopChainingCount=3 CSGMembershipStatus=1 HandoverType=0"),
    ("HandoverRequestAcknowledge", "e_RAB_ID=5,6 gTP_TEID=00000b05"),
    ("HandoverCommand", "e_RAB_ID=6 radioNetwork=6 rRC_Container=0019000000"),
];

const NGAP_VALUES: &[(&str, &str)] = &[
    ("NGSetupRequest", "gNB_ID=00123450 RANNodeName=cell-a tAC=258,7 sST=01,01 PagingDRX=2"),
    ("NGSetupResponse", "aMFRegionID=02 aMFSetID=0040 aMFPointer=0c RelativeAMFCapacity=200"),
    ("NGSetupFailure", "misc=4"),
    ("OverloadStart", "overloadAction=2"),
    ("NGReset", "misc=3 ResetType=1"),
    ("ErrorIndication", "protocol=1 procedureCode=9,13"),
    ("Paging", "aMFSetID=0040 aMFPointer=0c fiveG_TMSI=3221225473 tAC=258,7"),
    ("InitialUEMessage", "RRCEstablishmentCause=5 tAC=258 NRCellIdentity=0x0000000001234501"),
    (
        "InitialContextSetupRequest",
        "pDUSessionID=5,6 qosFlowIdentifier=1,1,2 fiveQI=5,5,1 priorityLevelARP=9,9,1 \
         pre_emptionCapability=0,0,1 maximumFlowBitRateUL=64000 guaranteedFlowBitRateDL=41000 \
         nRencryptionAlgorithms=c000 nRintegrityProtectionAlgorithms=6000 PDUSessionType=2,2 \
         gTP_TEID=00000a05,00000a06 TransportLayerAddressIPv6=2001:db8::1,2001:db8::1",
    ),
    ("InitialContextSetupResponse", "pDUSessionID=5,6 qosFlowIdentifier=1,2 radioNetwork=22"),
    ("UEContextModificationRequest", "emergencyServiceTargetCN=1"),
    ("UEContextReleaseRequest", "pDUSessionID=5,6 radioNetwork=20"),
    ("UEContextReleaseCommand", "nas=2 UE_NGAP_IDs=0"),
    ("PDUSessionResourceModifyRequest", "qosFlowIdentifier=2,3 fiveQI=1 nAS_PDU=7e00646f"),
    ("PDUSessionResourceModifyResponse", "pDUSessionID=5 qosFlowIdentifier=2"),
    ("PDUSessionResourceReleaseCommand", "pDUSessionID=6 nas=0 NAS_PDU=7e00646f"),
    ("HandoverRequired", "radioNetwork=16 NRCellIdentity=0x0000000001234501,0x0000000000000001"),
    ("HandoverRequest", "nextHopChainingCount=3 HandoverType=0 pDUSessionID=5,6"),
    ("HandoverRequestAcknowledge", "pDUSessionID=5,6 gTP_TEID=00000b05 rRCContainer=001000"),
    ("HandoverCommand", "pDUSessionID=6 radioNetwork=7"),
];

/// Wireshark has a field for the MNC of each kind of identity.
const MNC_FIELDS: [&str; 7] = [
    "e212.mnc",
    "e212.tai.mnc",
    "e212.ecgi.mnc",
    "e212.gummei.mnc",
    "e212.5gstai.mnc",
    "e212.nrcgi.mnc",
    "e212.guami.mnc",
];

fn layer(rat: Rat) -> &'static str {
    if rat == Rat::Lte { "s1ap" } else { "ngap" }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_sample_with_its_name_values_and_three_digit_mnc() {
    for (rat, table) in [(Rat::Lte, S1AP_VALUES), (Rat::Nr, NGAP_VALUES)] {
        let layer = layer(rat);
        let pairs = |row: &'static str| {
            let pairs = row.split(' ').map(|pair| pair.split_once('=').unwrap());
            pairs.map(|(field, value)| (format!("{layer}.{field}"), value))
        };
        let named: Vec<_> = table.iter().flat_map(|row| pairs(row.1)).map(|pair| pair.0).collect();
        let others = MNC_FIELDS.into_iter().chain(["_ws.col.Info"]);
        let fields: Vec<_> = named.iter().map(String::as_str).chain(others).collect();
        let (samples, coded): (Vec<_>, Vec<_>) = coded_samples(rat).unzip();
        let frames = dissect(coded.iter().map(|bytes| (layer, bytes)), &fields);
        for ((sample, bytes), frame) in samples.iter().zip(&coded).zip(&frames) {
            let name = sample.name(rat);
            assert!(frame.errors.is_empty() && frame.warnings.is_empty(), "{name}: {frame:?}");
            assert_eq!(frame.get("_ws.col.Info").split([',', ' ']).next(), Some(name));
            let networks = bytes.windows(3).filter(|octets| octets == b"\x13\x40\x01").count();
            let mncs: Vec<_> = MNC_FIELDS.iter().flat_map(|field| frame.values(field)).collect();
            assert_eq!(mncs, vec!["410"; networks], "{name}");
        }
        let mut wrong = Vec::new();
        for &(name, row) in table {
            let frame = &frames[samples.iter().position(|it| it.name(rat) == name).unwrap()];
            let read = pairs(row).map(|(field, meant)| (name, frame.get(&field), meant, field));
            wrong.extend(read.filter(|(_, read, meant, _)| read != meant));
        }
        assert!(wrong.is_empty(), "{wrong:#?}");
    }
}

/// The values of the fields called `key`, at any depth.
fn numbers(value: &Value, key: &str) -> Vec<u64> {
    match value {
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(name, value)| {
                // A path switch names the UE by the identity that it had at the source.
                let is_meant = name.strip_prefix("source_").unwrap_or(name) == key;
                value.as_u64().filter(|_| is_meant).into_iter().chain(numbers(value, key))
            })
            .collect(),
        Value::Array(items) => items.iter().flat_map(|item| numbers(item, key)).collect(),
        _ => vec![],
    }
}

#[test]
#[ignore = "needs Python with pycrate"]
fn pycrate_reads_every_sample_and_encodes_it_to_the_same_octets() {
    // A field of the model, the ends of pycrate's names for it, and how pycrate prints it.
    type Shown = (&'static str, [&'static str; 2], fn(u64) -> String);
    let decimal = |number: u64| number.to_string();
    let shown: [Shown; 7] = [
        ("core_ue_id", ["mme-ue-s1ap-id", "amf-ue-ngap-id"], decimal),
        ("ran_ue_id", ["enb-ue-s1ap-id", "ran-ue-ngap-id"], decimal),
        ("capacity", ["mmecapacity", "amfcapacity"], decimal),
        ("qci", ["qci", "fiveqi"], decimal),
        ("priority", ["prioritylevel", "prioritylevelarp"], decimal),
        ("teid", ["gtp-teid"; 2], |teid| format!("{teid:08x}")),
        ("guaranteed_kbps", ["guaranteedbitratedl", "guaranteedflowbitratedl"], |kbps| {
            format!("{kbps}000")
        }),
    ];
    for rat in RATS {
        let output = Command::new("python3")
            .args(["-c", include_str!("reencode.py"), &layer(rat).to_uppercase()])
            .args(coded_samples(rat).map(|(_, bytes)| hex::encode(bytes)))
            .output()
            .expect("python3 must be installed");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8(output.stdout).unwrap();
        assert_eq!(text.lines().count(), Ap::samples(rat).len(), "{text}");
        for ((sample, bytes), line) in coded_samples(rat).zip(text.lines()) {
            let words: Vec<_> = line.split(' ').collect();
            assert_eq!(words[..2], [&hex::encode(bytes), sample.name(rat)]);
            assert!(!line.contains("_unk_") && !line.contains("Transfer="), "{line}");
            let read = |end: &str| -> Vec<_> {
                let pairs = words.iter().filter_map(|word| word.split_once('='));
                pairs.filter(|pair| pair.0.to_lowercase().ends_with(end)).map(|it| it.1).collect()
            };
            let model = serde_json::to_value(&sample).unwrap();
            for (key, ends, show) in shown {
                let meant: Vec<_> = numbers(&model, key).into_iter().map(show).collect();
                assert_eq!(read(ends[rat as usize]), meant, "{key} in {line}");
            }
            assert_eq!(read("nas-pdu"), sample.nas().iter().map(hex::encode).collect::<Vec<_>>());
        }
    }
}

#[test]
#[ignore = "needs MAYDAY_REFERENCE_DIR and tshark"]
fn real_messages_are_read_with_the_name_and_nas_pdus_that_tshark_finds() {
    let s1ap_nas = ["s1ap.NAS_PDU", "s1ap.nAS_PDU"];
    let ngap_nas = ["ngap.NAS_PDU", "ngap.nAS_PDU", "ngap.pDUSessionNAS_PDU"];
    for (rat, fields) in [(Rat::Lte, &s1ap_nas[..]), (Rat::Nr, &ngap_nas)] {
        let rows = real_messages(layer(rat));
        let frames = dissect(rows.iter().map(|row| (layer(rat), &row.bytes)), fields);
        for (row, frame) in rows.iter().zip(frames) {
            let message = Ap::decode(rat, &row.bytes.clone().into())
                .unwrap_or_else(|error| panic!("{}: {error}", row.source));
            match &message {
                Ap::Other { name, .. } => {
                    assert!(*name == row.name && name.starts_with("E-RABModification"), "{name}");
                }
                _ => {
                    assert_eq!(message.name(rat), row.name);
                    let again = Ap::decode(rat, &message.encode(rat).unwrap());
                    assert_eq!(again.as_ref(), Ok(&message));
                }
            }
            let found: Vec<_> = fields.iter().flat_map(|it| frame.values(it)).cloned().collect();
            assert_eq!(message.nas().iter().map(hex::encode).collect::<Vec<_>>(), found);
        }
    }
}
