use mayday_sip::{Acknowledgement, CONTROL, Header, MSD, MSD_PACKAGE, Method, Msd, MsdRequest};
use mayday_types::EmergencyCategory;

use super::bench::{Bench, Sent};
use crate::{ImsEvent, Target};

const ECALL: Target = Target::Emergency(EmergencyCategory::AutomaticEcall);

fn msd_in(sent: &Sent) -> Msd {
    Msd::decode(sent.message().parts().find(MSD).unwrap().body).unwrap()
}

#[test]
fn the_psap_gets_one_new_msd_for_a_request_and_none_for_its_copy() {
    let mut bench = Bench::anonymous();
    let invite = bench.establish(ECALL);
    assert_eq!((msd_in(&invite).message_id, msd_in(&invite).automatic), (1, true));
    let info = invite.request_in_dialog(Method::Info, 1).header(Header::InfoPackage, MSD_PACKAGE);
    let info = info.finish_with(CONTROL, MsdRequest);
    bench.network_sends(info.clone());
    bench.expect("200 INFO");
    assert_eq!(msd_in(&bench.expect("INFO")).message_id, 2);
    bench.network_sends(info);
    bench.expect("200 INFO");
    bench.expect_no_sip();
}

#[test]
fn a_busy_psap_is_called_again_only_if_it_lacks_the_msd() {
    for received in [true, false] {
        let mut bench = Bench::anonymous();
        bench.dial(ECALL);
        let invite = bench.expect("INVITE");
        let reference = invite.message().parts().find(MSD).unwrap().id.unwrap();
        let acknowledgement = Acknowledgement { reference, received };
        bench.network_sends(invite.response(486).finish_with(CONTROL, acknowledgement));
        bench.expect("ACK");
        let [ImsEvent::Failed { retry, .. }] = bench.events()[..] else { panic!("no failure") };
        assert_eq!(retry, !received);
    }
}
