//! The IEs beside the message model.

use mayday_nas::*;
use mayday_types::Rat::{Lte, Nr};
use mayday_types::{Direction, PacketFilter, Rat, Slice};

use crate::RATS;

fn sample(rat: Rat, name: &str) -> Nas {
    let is_named =
        |it: &Nas| it.name(rat) == name || it.session().is_some_and(|it| it.name(rat) == name);
    Nas::samples(rat).into_iter().find(is_named).unwrap()
}

fn read(rat: Rat, direction: Direction, octets: &[u8]) -> (Nas, MoreIes) {
    let mut more = MoreIes::default();
    (Nas::decode_with(rat, direction, octets, &mut more).unwrap(), more)
}

fn from_hex(rat: Rat, direction: Direction, text: &str) -> (Nas, MoreIes) {
    read(rat, direction, &hex::decode(text.replace(' ', "")).unwrap())
}

/// Checks that the message has `octets` in it, and gives what is read from it.
#[track_caller]
fn written(rat: Rat, message: &Nas, more: &MoreIes, octets: &str) -> MoreIes {
    let plain = message.encode_with(rat, more).unwrap();
    assert!(hex::encode(&plain).contains(&octets.replace(' ', "")), "{}", hex::encode(&plain));
    read(rat, message.direction().unwrap(), &plain).1
}

#[test]
fn a_slice_keeps_its_sd_wherever_it_is_named() {
    let more = MoreIes::of_slices(vec![Slice::new(1, Some([1, 2, 3]))]);
    for (name, octets) in [
        ("RegistrationRequest", "2f05 04 01010203"),
        ("RegistrationAccept", "1505 04 01010203"),
        ("UlNasTransport", "2204 01010203"),
        ("PduSessionEstablishmentAccept", "2204 01010203"),
    ] {
        assert_eq!(written(Nr, &sample(Nr, name), &more, octets).slices, more.slices, "{name}");
    }
    let mut refusal = MoreIes::default();
    refusal.rejected_slices = vec![more.slices[0], Slice::new(2, None)];
    assert_eq!(
        written(Nr, &sample(Nr, "RegistrationReject"), &refusal, "6907 4001010203 1002"),
        refusal
    );
}

#[test]
fn a_slice_is_read_without_what_it_maps_to() {
    let (_, more) =
        from_hex(Nr, Direction::Downlink, "7e0042 0101 150c 020102 08 02aabbcc 03ddeeff");
    assert_eq!(more.slices, [Slice::new(1, None), Slice::new(2, Some([0xaa, 0xbb, 0xcc]))]);
}

#[test]
fn a_security_mode_command_can_question_the_initial_message() {
    let mut more = MoreIes::default();
    (more.hash_mme, more.wants_initial_message) = (Some([7; 8]), true);
    let read = |rat, octets| written(rat, &sample(rat, "NasSecurityModeCommand"), &more, octets);
    assert_eq!(read(Lte, "4f08 0707070707070707").hash_mme, more.hash_mme);
    assert!(read(Nr, "360102").wants_initial_message);
}

#[test]
fn the_causes_inside_an_accept_and_a_reject_are_kept() {
    let mut more = MoreIes::default();
    more.emm_cause = Some(cause::CS_DOMAIN_NOT_AVAILABLE);
    more.pdn_reject = Some(PdnReject { pti: 9, cause: session_cause::UNKNOWN_APN });
    for name in ["AttachAccept", "TrackingAreaUpdateAccept"] {
        assert_eq!(written(Lte, &sample(Lte, name), &more, "5312").emm_cause, Some(18));
    }
    let reject = written(Lte, &sample(Lte, "AttachReject"), &more, "4413 780004 0209d11b");
    assert_eq!(reject.pdn_reject, more.pdn_reject);
}

#[test]
fn a_reserved_attach_result_is_read_as_eps_only_and_noted() {
    let accept = sample(Lte, "AttachAccept");
    let mut octets = accept.encode(Lte).unwrap().to_vec();
    octets[2] = 6;
    let (message, more) = read(Lte, Direction::Downlink, &octets);
    assert_eq!((message, more.reserved_attach_result), (accept, Some(6)));
}

#[test]
fn dns_is_answered_in_each_form_that_it_was_asked_for() {
    let request =
        "0201d011 2720 80 8021 10 01 2a 0010 810600000000 830600000000 000d00 000300 001000 000c00";
    let (_, mut more) = from_hex(Lte, Direction::Uplink, request);
    (more.dns_ipv4, more.link_mtu) = (Some([192, 0, 2, 9].into()), Some(1400));
    for rat in RATS {
        let name = if rat == Lte { "AttachAccept" } else { "PduSessionEstablishmentAccept" };
        let accept = sample(rat, name);
        written(rat, &accept, &more, "8021 10 03 2a 0010 8106c0000209 8306c0000209");
        let answer = written(rat, &accept, &more, "000d04c0000209 0010020578");
        assert_eq!((answer.dns_ipv4, answer.link_mtu), (more.dns_ipv4, more.link_mtu));
        let mut unasked = more.clone();
        unasked.asked = AskedOptions::default();
        assert_eq!(accept.encode_with(rat, &unasked), accept.encode(rat));
    }
}

#[test]
fn every_uplink_filter_is_read_and_no_downlink_one() {
    let port = |port| PacketFilter { remote_ports: Some((port, port)), ..PacketFilter::default() };
    let own = |id, number| UplinkFilter { owner: id, id, filter: port(number) };
    let tft = |text: &str| from_hex(Lte, Direction::Downlink, &format!("6200c9 36{text}")).1;
    let created = tft("13 23 11 01 03 500001 22 02 03 500002 33 03 03 500003");
    assert_eq!((created.filters, created.dropped_filters.len()), (vec![own(2, 2), own(3, 3)], 16));
    let replaced = tft("07 81 22 02 03 500009");
    assert_eq!((replaced.filters, replaced.dropped_filters), (vec![own(2, 9)], vec![2]));
    assert_eq!(tft("03 a2 02 03").dropped_filters, [2, 3]);

    let rules = "2e0500cb 7a0010 04 000d 82 11 03 500001 22 03 500002 01 07";
    let (_, more) = from_hex(Nr, Direction::Downlink, rules);
    assert_eq!(
        (more.filters, more.dropped_filters),
        (vec![UplinkFilter { owner: 4, ..own(2, 2) }], vec![4])
    );
}

#[test]
fn a_rejected_slice_says_whether_another_area_may_have_it() {
    let mut more = MoreIes::default();
    more.rejected_slices = vec![Slice::new(2, None), Slice::new(3, None)];
    more.rejected_in_area = vec![Slice::new(3, None)];
    written(Nr, &sample(Nr, "RegistrationReject"), &more, "69 04 1002 1103");
}
