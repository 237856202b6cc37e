version: 1
name: lte-ecall-only
title: An eCall-only UE is on the network only around its eCall
clause: modelled on TS 36.523-1 11.3.1
purposes:
  1: The UE stays off the network until the eCall
  2: It attaches normally, then places the eCall
  3: It detaches when T3444 has run for 12 hours
parameters: { rat: lte }
config:
  # No periodic update falls within the 12 hours.
  core: { periodic_update: 0s }
  ue: { ecall_only: true, position: { latitude: 52.22123, longitude: 5.2387 } }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, purpose: 1, forbid: rrc, direction: uplink, for: 15s }
  - { id: 3, ecall: automatic }
  - { id: 4, purpose: 2, include: $rat-registration, steps: 2..16A }
  - { id: 5, include: $rat-open-pdn }
  - { id: 6, include: ims-registration }
  - parallel:
      - { id: 7, include: $rat-speech-bearer }
      - { id: 8, purpose: 2, include: ims-ecall, steps: 1-3 }
  - { id: 9, include: speech }
  - { id: 10, include: $rat-call-release }
  - { id: 11, include: $rat-inactivity, purpose: 3 }
  - { id: 12, purpose: 3, forbid: rrc, direction: uplink, for: 1h }
