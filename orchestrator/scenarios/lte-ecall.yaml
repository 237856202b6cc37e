version: 1
name: lte-ecall
title: An automatic eCall from a registered UE, and the update of its MSD
clause: TS 36.508, eCall over IMS establishment in normal service
purposes:
  1: The UE asks for a PDN connection of the request type emergency
  2: The INVITE carries the MSD, and the PSAP acknowledges it
parameters:
  kind: automatic
  automatic: true
config:
  ue: { position: { latitude: 52.22123, longitude: 5.2387 } }
steps:
  - { id: preamble, include: registered-idle, with: { rat: lte } }
  - { id: 0, expect: SystemInformationBlockType1, fields: { ims_emergency_support: true, ecall_over_ims_support: true } }
  - { id: 0A, ecall: $kind }
  - { id: 1-8a7, title: "Radio bearer establishment (TS 36.508 4.5.3.3)", include: lte-normal-service, steps: 2-8 }
  - { id: 9, purpose: 1, expect: PdnConnectivityRequest, fields: { request_type: emergency } }
  - include: lte-normal-service
    steps: 10
  - parallel:
      - { include: lte-normal-service, steps: 11-15 }
      - - { id: P1, include: address-allocation }
        - { id: P2-5, include: ims-registration }
        - id: P6-9
          purpose: 2
          include: ims-ecall
          steps: 1-3
          with: { service: "urn:service:sos.ecall.$kind", automatic: $automatic }
  - { id: 16, include: speech }
  - { id: 17, title: The PSAP asks for a new MSD, include: ims-ecall, steps: 3A..7 }
  - { id: 18, include: lte-call-release }
  - { id: 19, include: lte-disconnect }
