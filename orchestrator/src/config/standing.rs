//! The settings that a running network was started with, and what a run makes of them.

use std::collections::BTreeMap;

use mayday_common::{NetworkError, Role, Settings};
use mayday_runtime::Process;

use super::{Layer, Layers};
use crate::input::{Mistake, Node, Place};

/// The settings that connect a network to outside equipment, each with the role that uses it.
const CONNECTIONS: [(&str, Role); 20] = [
    ("ims.next_hop", Role::Ims),
    ("ims.sip_listen", Role::Ims),
    ("ims.tls.listen", Role::Ims),
    ("ims.tls.certificate", Role::Ims),
    ("ims.tls.key", Role::Ims),
    ("ims.tls.ca", Role::Ims),
    ("ims.advertise", Role::Ims),
    ("ims.media_ports", Role::Ims),
    ("ims.symmetric_rtp", Role::Ims),
    ("ims.route_numbers", Role::Ims),
    ("outside.allow", Role::Ims),
    ("ran.outside_core", Role::Ran),
    ("ran.local_address", Role::Ran),
    ("ran.outside_gateway", Role::Ran),
    ("ran.replica_addresses", Role::Ran),
    ("core.sctp_listen", Role::Core),
    ("core.replica_addresses", Role::Core),
    ("core.advertise", Role::Core),
    ("core.wait_for_sctp", Role::Core),
    ("core.ran_behind_nat", Role::Core),
];

/// What a standing network has that is not the default, by dotted name.
#[derive(Debug, Default)]
pub struct Standing(BTreeMap<String, String>);

impl Standing {
    /// From what each node says of itself. The replicas of a role must agree on a connection,
    /// unless the `user`'s layers decide it.
    pub fn new(
        nodes: &BTreeMap<Process, BTreeMap<String, String>>,
        user: &Layers,
    ) -> Result<Self, NetworkError> {
        let mut all: BTreeMap<_, _> = nodes.values().flat_map(BTreeMap::clone).collect();
        for (key, role) in CONNECTIONS {
            all.remove(key);
            let users = || nodes.iter().filter(|(process, _)| process.role == role);
            let value = users().find_map(|(_, own)| own.get(key));
            let is_given = user.layers.iter().any(|layer| layer.place_of(key).is_some());
            // Behind `core.advertise`, each replica keeps the address that it was started with.
            let is_each_ones_own = key == "core.sctp_listen"
                && users().all(|(_, own)| own.contains_key("core.advertise"));
            if !is_given && !is_each_ones_own && users().any(|(_, own)| own.get(key) != value) {
                return Err(NetworkError(format!(
                    "the {role} nodes were started with different values of {key}: give the one \
                     for this run with --set {key}=VALUE"
                )));
            }
            all.extend(value.map(|value| (key.to_owned(), value.clone())));
        }
        Ok(Self(all))
    }

    /// `layers` over the network's outside connections. `None` if it has none.
    pub fn below(&self, layers: &Layers) -> Result<Option<Layers>, Mistake> {
        let mut all = None;
        for (key, value) in self.0.iter().filter(|(key, _)| is_connection(key)) {
            let setting = Node::new_text(&Place::argument("the running network"), value).under(key);
            all = Some(all.unwrap_or_else(|| layers.clone()).with_floor(Layer::new(&setting)?));
        }
        Ok(all)
    }

    /// Those of its settings, as `key=value`, that any of the runs has the same, or has not.
    fn compare<'a>(&self, runs: impl IntoIterator<Item = &'a Settings>, same: bool) -> Vec<String> {
        let runs =
            Vec::from_iter(runs.into_iter().filter(|_| !self.0.is_empty()).map(Settings::changes));
        let found = self.0.iter().filter(|(key, value)| {
            runs.iter().any(|run| (run.get(*key) == Some(value)) == same)
                && (!same || is_connection(key))
        });
        found.map(|(key, value)| format!("{key}={value}")).collect()
    }

    /// The network's own settings that runs with these settings replace, as `key=value`.
    pub fn overridden<'a>(&self, runs: impl IntoIterator<Item = &'a Settings>) -> Vec<String> {
        self.compare(runs, false)
    }

    /// A line for what these runs keep of the network's settings, and one for what they override.
    pub fn notice<'a>(&self, runs: impl IntoIterator<Item = &'a Settings> + Clone) -> String {
        let line = |(verb, same)| {
            let all = self.compare(runs.clone(), same).join(", ").replace(char::is_control, " ");
            (!all.is_empty()).then(|| format!("This run {verb} the network's own {all}\n"))
        };
        [("keeps", true), ("overrides", false)].into_iter().filter_map(line).collect()
    }
}

fn is_connection(key: &str) -> bool {
    CONNECTIONS.iter().any(|(known, _)| *known == key)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ims(replica: u16, own: &[(&str, &str)]) -> (Process, BTreeMap<String, String>) {
        let own = own.iter().map(|&(key, value)| (key.into(), value.into()));
        (Process { role: Role::Ims, replica }, own.collect())
    }

    #[test]
    fn a_connection_is_kept_unless_the_run_sets_it_and_all_else_is_overridden() {
        let nodes = [ims(0, &[("ims.next_hop", "127.0.0.1:5080"), ("network.mcc", "310")])].into();
        let outcome = |set: &[&str]| {
            let user = Layers::from_assignments(set).unwrap();
            let standing = Standing::new(&nodes, &user).unwrap();
            let settings = standing.below(&user).unwrap().unwrap().resolve().unwrap();
            (settings.ims.next_hop.is_some(), standing.notice([&*settings]))
        };
        let line = |verb, setting| format!("This run {verb} the network's own {setting}\n");
        let (hop, mcc) = ("ims.next_hop=127.0.0.1:5080", "network.mcc=310");
        assert_eq!(outcome(&[]), (true, line("keeps", hop) + &line("overrides", mcc)));
        assert_eq!(outcome(&["ims.next_hop=none", mcc]), (false, line("overrides", hop)));
    }

    #[test]
    fn every_setting_of_a_connection_comes_back_as_the_nodes_have_it() {
        let own = Layers::from_assignments(&[
            "ims.next_hop=[::1]:5070,sips:psap@localhost",
            "ims.tls={listen: 5061, certificate: a.pem, key: b.pem, ca: c.pem}",
            "ims.advertise=[::1]:5062",
            "ims.media_ports=20000-20009",
            "ims.symmetric_rtp=no",
            "ims.route_numbers=yes",
            "outside.allow=::1,127.0.0.0/8",
        ]);
        let own = own.unwrap().resolve().unwrap().changes();
        let (nodes, user) = ([(ims(0, &[]).0, own.clone())].into(), Layers::default());
        let kept = Standing::new(&nodes, &user).unwrap().below(&user).unwrap().unwrap();
        assert_eq!((own.len(), kept.resolve().unwrap().changes()), (10, own));
    }

    #[test]
    fn core_replicas_behind_services_may_each_listen_on_an_address_of_their_own() {
        let pods = |advertise: &str| {
            let pod = |replica| {
                let listen = format!("core.sctp_listen=10.244.0.{}", replica + 7);
                let own = Layers::from_assignments(&[listen.as_str(), advertise]).unwrap();
                (Process { role: Role::Core, replica }, own.resolve().unwrap().changes())
            };
            Standing::new(&[pod(0), pod(1)].into(), &Layers::default())
        };
        let standing = pods("core.advertise=203.0.113.1,203.0.113.2").unwrap();
        let kept = standing.below(&Layers::default()).unwrap().unwrap().resolve().unwrap();
        assert_eq!((kept.core.advertise.len(), kept.core.sctp_listen.is_some()), (2, true));
        assert!(pods("core.advertise=").unwrap_err().0.contains("values of core.sctp_listen"));
    }

    #[test]
    fn replicas_that_disagree_on_a_connection_need_the_user_to_choose() {
        let nodes = [ims(0, &[]), ims(1, &[("ims.next_hop", "127.0.0.1:5080")])].into();
        let refusal = Standing::new(&nodes, &Layers::default()).unwrap_err();
        assert!(refusal.0.contains("different values of ims.next_hop"), "{refusal}");
        assert!(
            Standing::new(&nodes, &Layers::from_assignments(&["ims.next_hop="]).unwrap()).is_ok()
        );
    }
}
