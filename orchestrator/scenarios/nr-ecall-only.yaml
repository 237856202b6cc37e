version: 1
name: nr-ecall-only
title: An eCall-only UE is on the network only around its eCall
clause: modelled on TS 38.523-1 11.5.1
purposes:
  1: The UE stays off the network until the eCall
  2: It attaches normally, then places the eCall
  3: It detaches when T3444 has run for 12 hours
config:
  # No periodic update falls within the 12 hours.
  core: { periodic_update: 0s }
  ue: { ecall_only: true, position: { latitude: 52.22123, longitude: 5.2387 } }
cells:
  A: { rat: nr }
steps:
  - { include: lte-ecall-only, with: { rat: nr }, purposes: { 1: 1, 2: 2, 3: 3 } }
