//! Gives work to the RAN nodes and UE hosts that join a running test, and takes it from a UE host
//! that is shutting down. A core or an IMS needs no help: its peers choose it by themselves.

use std::collections::BTreeSet;
use std::sync::Arc;

use mayday_common::load::{Order, Part};
use mayday_common::settings::CellSettings;
use mayday_common::{Address, CellId, Command, Driver, NetworkError, Role, Settings};

use super::Plan;
use super::ledger::Ledger;

/// Physical cell identities that both LTE and NR have.
const PCIS: std::ops::Range<u16> = 0..504;

pub struct Joins {
    /// With the cells that were added.
    pub settings: Arc<Settings>,
    /// The test's own cells, which the added ones copy.
    models: Vec<CellId>,
    cells_of_an_instance: usize,
    /// The RAN instances that have cells. One that restarts gets the same again.
    rans: BTreeSet<Address>,
}

impl Joins {
    pub fn new(plan: &Plan, rans: Vec<Address>) -> Self {
        let models = plan.shares.first().map(|share| share.cells.clone()).unwrap_or_default();
        Self {
            settings: Arc::clone(&plan.settings),
            cells_of_an_instance: models.len().div_ceil(rans.len().max(1)),
            models,
            rans: rans.into_iter().collect(),
        }
    }

    /// A replica has joined with these `instances`.
    pub fn welcome(
        &mut self,
        instances: &[Address],
        ledger: &mut Ledger,
        driver: &mut dyn Driver,
    ) -> Result<(), NetworkError> {
        let before = Arc::clone(&self.settings);
        let givers = ledger.working_hosts();
        for (earlier, &instance) in instances.iter().enumerate() {
            match instance.role {
                Role::Ran if self.rans.insert(instance) => self.add_cells(instance),
                Role::Ue => {
                    ledger.forget(instance);
                    // So that all have the same in the end.
                    let fraction = 1.0 / (givers.len() + instances.len() - earlier) as f64;
                    let give = Order::Give { to: instance.instance, fraction };
                    givers.iter().try_for_each(|&it| order(driver, it, give.clone()))?;
                }
                _ => {}
            }
        }
        if !Arc::ptr_eq(&before, &self.settings) {
            for instance in Role::ALL.map(|role| driver.instances(role)).concat() {
                driver.command(instance, Command::Reconfigure(Arc::clone(&self.settings)), None)?;
            }
        }
        Ok(())
    }

    /// An outside core knows the cells that it was set up for, so it gets no others.
    fn add_cells(&mut self, ran: Address) {
        let room = Settings::MAX_CELLS.saturating_sub(self.settings.cells.len());
        let count = if self.settings.ran.joins_over_sctp() { 0 } else { self.cells_of_an_instance };
        for _ in 0..count.min(room) {
            let plan = self.settings.cell_plan();
            let (model, last) = (self.models[plan.len() % self.models.len()], plan.len() - 1);
            let Some(model) = plan.iter().find(|cell| cell.id == model) else { return };
            let cell = CellSettings {
                tac: Some(model.tai.tac),
                pci: PCIS.clone().find(|&pci| plan.iter().all(|cell| cell.pci != pci)),
                ran: Some(ran.instance),
                ..model.settings.clone()
            };
            // Cells are numbered in the order of their names, so a new one must come last.
            let stem = plan[last].name.trim_end_matches(|it: char| it.is_ascii_digit());
            let stem =
                if stem.ends_with('+') { stem.into() } else { format!("{}+", plan[last].name) };
            Arc::make_mut(&mut self.settings).cells.insert(format!("{stem}{:03}", last + 2), cell);
        }
    }

    /// Has a host that is shutting down give what it has yet to start to the others, if any.
    pub fn relieve(
        host: Address,
        ledger: &Ledger,
        driver: &mut dyn Driver,
    ) -> Result<(), NetworkError> {
        let takers = takers(ledger, driver);
        takers.iter().enumerate().try_for_each(|(earlier, taker)| {
            let fraction = 1.0 / (takers.len() - earlier) as f64;
            order(driver, host, Order::Give { to: taker.instance, fraction })
        })
    }

    /// Passes on what a host has given up. If its taker has gone meanwhile, another gets it, or
    /// else the giver again.
    pub fn pass_on(
        giver: Address,
        part: Part,
        ledger: &mut Ledger,
        driver: &mut dyn Driver,
    ) -> Result<Address, NetworkError> {
        let takers = takers(ledger, driver);
        let meant = takers.iter().find(|it| it.instance == part.to);
        let taker = meant.or(takers.first()).copied().unwrap_or(giver);
        ledger.assign(taker, &part.share, driver.now());
        if !driver.instances(Role::Ue).contains(&taker) {
            ledger.write_off(taker, "its UE host was lost", true);
        }
        order(driver, taker, Order::Take(Box::new(part))).map(|()| taker)
    }
}

fn takers(ledger: &Ledger, driver: &dyn Driver) -> Vec<Address> {
    driver.instances(Role::Ue).into_iter().filter(|&it| ledger.can_take(it)).collect()
}

fn order(driver: &mut dyn Driver, host: Address, order: Order) -> Result<(), NetworkError> {
    driver.command(host, Command::Load(order), None)
}
