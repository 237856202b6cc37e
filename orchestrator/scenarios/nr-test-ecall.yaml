version: 1
name: nr-test-ecall
title: A test eCall uses no emergency procedure
clause: modelled on TS 38.523-1 11.5.2
purposes:
  1: The UE stays off the network until the test call
  2: It uses an ordinary connection and registration
  3: It detaches when T3445 has run for 12 hours
config:
  # No periodic update falls within the 12 hours.
  core: { periodic_update: 0s }
  ue: { ecall_only: true }
cells:
  A: { rat: nr }
steps:
  - { include: lte-test-ecall, with: { rat: nr }, purposes: { 1: 1, 2: 2, 3: 3 } }
