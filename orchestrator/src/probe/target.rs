//! Which of the addresses that a core names the probe may send to.

use std::net::IpAddr;

use mayday_common::Settings;

/// The first of the addresses that may be used, or why the first may not. `None` if there is none.
pub fn choose(named: &[IpAddr], settings: &Settings) -> Option<Result<IpAddr, String>> {
    let checked = || named.iter().map(|&address| check(address, settings));
    checked().find(Result::is_ok).or_else(|| checked().next())
}

/// With no `outside.allow`, a lab's address will do. A core as it comes may name a public server.
fn check(address: IpAddr, settings: &Settings) -> Result<IpAddr, String> {
    if settings.outside.allows_behind_core(address) {
        Ok(address)
    } else if settings.outside.allow.is_empty() {
        Err(format!("the core names {address}, which is no private address"))
    } else {
        Err(format!("the core names {address}, which is outside outside.allow"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_named_address_is_used_if_it_is_private_and_with_a_list_only_if_it_is_on_it() {
        let chosen = |allow: &[&str], named: &[&str]| {
            let mut settings = Settings::default();
            settings.outside.allow = allow.iter().map(|it| it.parse().unwrap()).collect();
            let named = Vec::from_iter(named.iter().map(|it| it.parse().unwrap()));
            choose(&named, &settings).unwrap().map(|it| it.to_string())
        };
        for other in ["198.18.0.1", "169.254.0.1", "224.0.0.1", "0.0.0.0", "3fff::1"] {
            assert!(chosen(&[], &[other]).unwrap_err().contains("no private address"), "{other}");
            assert_eq!(chosen(&[], &[other, "10.45.0.1"]).unwrap(), "10.45.0.1");
        }
        assert!(chosen(&["198.18.0.0/15"], &["10.45.0.1"]).unwrap_err().contains("outside.allow"));
        assert_eq!(chosen(&["198.18.0.0/15"], &["10.45.0.1", "198.18.0.1"]).unwrap(), "198.18.0.1");
    }
}
