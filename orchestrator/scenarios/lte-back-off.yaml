version: 1
name: lte-back-off
title: The emergency number works while the back-off timer runs
clause: modelled on TS 24.301 5.3.9
purposes:
  1: The UE keeps off the network while T3346 runs
  2: It attaches for emergency all the same
parameters: { rat: lte }
config:
  core: { reject: { cause: 22, back_off: 10min } }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-rejected-attach }
  - { id: 3, purpose: 1, forbid: rrc, direction: uplink, for: 5min }
  - { id: 4, dial: 112 }
  - id: 5
    purpose: 2
    include: $rat-anonymous-call
    with: { authentication: succeeds, integrity: $network.integrity, ciphering: $network.ciphering }
