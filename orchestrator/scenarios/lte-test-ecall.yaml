version: 1
name: lte-test-ecall
title: A test eCall uses no emergency procedure
clause: modelled on TS 36.523-1 11.3.2
purposes:
  1: The UE stays off the network until the test call
  2: It uses an ordinary connection and registration
  3: It detaches when T3445 has run for 12 hours
parameters: { rat: lte }
config:
  # No periodic update falls within the 12 hours.
  core: { periodic_update: 0s }
  ue: { ecall_only: true }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, purpose: 1, forbid: rrc, direction: uplink, for: 15s }
  - { id: 3, do: test-ecall }
  - { id: 4, include: $rat-registration, steps: 2..16A }
  - { id: 5, purpose: 2, include: $rat-open-pdn, with: { type: initial, apn: ims } }
  - { id: 6, purpose: 2, include: ims-registration, with: { sos: absent } }
  - parallel:
      - { id: 7, include: $rat-speech-bearer }
      - { id: 8, include: ims-ecall, steps: 1-3, with: { service: "urn:service:test.sos.ecall", automatic: false, test: true } }
  - { id: 9, include: speech }
  - { id: 10, include: $rat-call-release }
  - { id: 11, include: $rat-inactivity, purpose: 3 }
  - { id: 12, purpose: 3, forbid: rrc, direction: uplink, for: 1h }
