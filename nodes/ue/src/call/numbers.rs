//! Which numbers are emergency numbers (TS 22.101 10.1.1).

use mayday_types::EmergencyCategory;

use crate::ue::Phone;

const ALWAYS: [&str; 2] = ["112", "911"];
const WITHOUT_USIM: [&str; 6] = ["000", "08", "110", "118", "119", "999"];

impl Phone<'_, '_> {
    pub(super) fn emergency_category(&self, number: &str) -> Option<EmergencyCategory> {
        let (ue, has_usim) = (&*self.ue, self.ue.usim.is_some());
        // TS 24.301 5.3.7: the network's list is good only in the country that gave it.
        let same_country =
            self.serving().is_none_or(|cell| cell.tai.plmn.mcc == ue.mobility.numbers_mcc);
        let from_network = ue.mobility.emergency_numbers.iter().filter(|_| same_country);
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
