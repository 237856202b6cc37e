//! The pool of UE addresses. An index in it stands for an IPv4 address and an IPv6 prefix.

use std::collections::VecDeque;

use mayday_common::plan;

use crate::identity::CoreUeId;

/// A freed address is used again only after this many others, so that late packets die first.
const QUARANTINE: usize = 16_384;

/// The UEs that hold this instance's addresses, by each one's index, which starts at 1.
#[derive(Default)]
pub(super) struct AddressPool {
    holders: Vec<CoreUeId>,
    free: VecDeque<u32>,
}

impl AddressPool {
    /// The index of an address that is now the UE's. `None` if all are taken.
    pub fn allocate(&mut self, ue: CoreUeId) -> Option<u32> {
        if self.free.len() <= QUARANTINE && self.holders.len() < plan::ADDRESSES_PER_CORE as usize {
            self.holders.push(ue);
            return Some(self.holders.len() as u32);
        }
        let index = self.free.pop_front()?;
        self.holders[index as usize - 1] = ue;
        Some(index)
    }

    /// Takes back an index that [`Self::allocate`] gave.
    pub fn free(&mut self, index: u32) {
        self.holders[index as usize - 1] = CoreUeId::NONE;
        self.free.push_back(index);
    }

    /// The UE that has this index, which may come from a peer.
    pub fn holder(&self, index: u32) -> Option<CoreUeId> {
        let holder = self.holders.get((index as usize).checked_sub(1)?);
        holder.copied().filter(|&ue| ue != CoreUeId::NONE)
    }

    /// How many addresses are in use.
    pub fn len(&self) -> usize {
        self.holders.len() - self.free.len()
    }
}
