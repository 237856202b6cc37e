//! Call flows of the IMS client, against a P-CSCF that each test plays.

mod bench;
mod call;
mod ecall;
mod registration;
