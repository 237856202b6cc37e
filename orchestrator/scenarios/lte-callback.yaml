version: 1
name: lte-callback
title: The PSAP calls back a UE that has gone idle
clause: modelled on TS 23.167 4.1
purposes:
  1: The UE answers its paging and the call-back, and speech flows
parameters: { rat: lte }
config:
  ue: { disconnect_after_call: false }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: $rat-call, cell: A }
  - { id: 5, include: $rat-call-release }
  - { id: 6, include: $rat-idle }
  - { id: 7, wait: 1min }
  - { id: 8, psap: call-back }
  - { id: 9, purpose: 1, include: $rat-paging }
  - parallel:
      - when: { rat: nr }
        steps:
          - { id: 9A, expect: ConfigurationUpdateCommand, fields: { guti: { not: $guti }, acknowledgement_requested: true } }
          - { id: 9B, expect: ConfigurationUpdateComplete }
      - - { id: 10, purpose: 1, expect: INVITE, direction: downlink, fields: { priority: psap-callback } }
        - { id: 11, expect: 180 INVITE, direction: uplink }
        - { id: 12, purpose: 1, expect: 200 INVITE, direction: uplink }
  - { id: 13, include: $rat-speech-bearer }
  - { id: 14, expect: ACK, direction: downlink }
  - { id: 15, purpose: 1, include: speech }
