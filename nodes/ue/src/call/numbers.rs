//! Which numbers are emergency numbers (TS 22.101 10.1.1).

use mayday_types::EmergencyCategory;

use crate::ue::Phone;

const ALWAYS: [&str; 2] = ["112", "911"];
const WITHOUT_USIM: [&str; 6] = ["000", "08", "110", "118", "119", "999"];

impl Phone<'_, '_> {
    pub(super) fn emergency_category(&self, number: &str) -> Option<EmergencyCategory> {
        let (ue, has_usim) = (&*self.ue, self.ue.usim.is_some());
        let from_network =
            ue.mobility.emergency_numbers(self.serving().map(|cell| cell.tai.plmn.mcc));
        let listed = ue
            .settings
            .emergency_numbers
            .iter()
            .chain(from_network)
            .find(|entry| has_usim && entry.number == number);
        let built_in = ALWAYS.contains(&number) || (!has_usim && WITHOUT_USIM.contains(&number));
        listed.map(|entry| entry.category).or(built_in.then_some(EmergencyCategory::General))
    }
}

#[cfg(test)]
mod tests {

    use crate::bench::{Bench, LTE_AND_NR};

    #[test]
    fn without_a_usim_999_is_an_emergency_number_and_an_ordinary_one_fails() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::without_usim(rat);
            ue.dial("5551234");
            ue.expect_silence();
            assert_eq!(
                ue.failures(),
                ["call set-up: only emergency calls are possible in limited service"]
            );
            ue.dial("999");
            ue.expect_setup_request();
        }
    }
}
