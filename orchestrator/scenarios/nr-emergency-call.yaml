version: 1
name: nr-emergency-call
title: An emergency call from a UE registered in 5GS
clause: TS 38.508-1 4.9.11
purposes:
  1: The UE asks for its connection with the cause emergency
  2: Its SERVICE REQUEST has the service type emergency services
  3: It asks for an emergency PDU session, with no slice and no DNN
  4: It completes the modification that adds the speech flow
parameters:
  # speech or ecall
  call: speech
  service: urn:service:sos
config:
  ue: { position: { latitude: 52.22123, longitude: 5.2387, radius_m: 25 } }
cells:
  A: { rat: nr }
steps:
  - { id: preamble, include: registered-idle, with: { rat: nr } }
  - { id: 0, expect: SIB1, fields: { ims_emergency_support: true } }
  - { id: 0A, when: { call: speech }, dial: 112 }
  - { id: 0B, when: { call: ecall }, expect: SIB1, fields: { ecall_over_ims_support: true } }
  - { id: 0C, when: { call: ecall }, ecall: automatic }
  - leeway: connected
    steps:
      - id: 1
        purpose: 1
        expect: RRCSetupRequest
        when: { ue.access_class: { at_most: 9 } }
        fields: { establishment_cause: emergency }
      - id: 1
        purpose: 1
        expect: RRCSetupRequest
        when: { ue.access_class: { at_least: 11 } }
        fields: { establishment_cause: high-priority-access }
      - { id: 2, expect: RRCSetup }
      - { id: 3, purpose: 2, expect: [RRCSetupComplete, ServiceRequest], fields: { service_type: emergency } }
      - { id: 4, expect: SecurityModeCommand, usual: { integrity: $network.integrity, ciphering: $network.ciphering } }
      - { id: 5, expect: SecurityModeComplete }
      - { id: 6, expect: [RRCReconfiguration, ServiceAccept], fields: { srb2: true }, usual: { drbs.count: 1 } }
      - { id: 7, expect: RRCReconfigurationComplete }
  - id: 8
    purpose: 3
    expect: [UlNasTransport, PduSessionEstablishmentRequest]
    fields: { request_type: emergency, s_nssai: absent, dnn: absent, ssc_mode: 1, id: { not: $first_session } }
    keep: { session: id }
  - id: 9
    expect: [RRCReconfiguration, DlNasTransport, PduSessionEstablishmentAccept]
    # A flow with no description has its QFI for its 5QI (TS 24.501 6.4.1.3).
    fields: { id: $session, ssc_mode: 1, rules.default: true, flows.qci: { one_of: [5, absent] }, drbs.rlc: am }
    usual:
      rules.0.default: true
      rules.0.precedence: 255
      rules.0.qfi: 2
      flows.0.qci: 5
      drbs.count: 1
      drbs.0.rlc: am
  - parallel:
      - - { id: 10, expect: RRCReconfigurationComplete }
        - leeway: speech-bearer
          steps:
            - id: 11
              expect: [RRCReconfiguration, DlNasTransport, PduSessionModificationCommand]
              fields: { id: $session, flows.qci: 1, drbs.rlc: um }
              usual: { rules.0.id: 3, rules.0.qfi: 7, rules.0.filter.protocol: 17, flows.0.qci: 1, drbs.0.rlc: um }
            - { id: 12, expect: RRCReconfigurationComplete }
            - { id: 13, purpose: 4, expect: [UlNasTransport, PduSessionModificationComplete], fields: { id: $session } }
      - - { id: P1a1, include: address-allocation }
        - { id: P2, include: ims-registration }
        - id: P3a1
          when: { call: speech }
          include: ims-emergency-call
          with: { from: "sip:${ue.imsi}@$network.ims_domain", service: $service }
        - { id: P3b1, when: { call: ecall }, include: ims-ecall, steps: 1-3 }
  - { id: 14, include: speech }
  - { id: 15, title: The PSAP asks for a new MSD, when: { call: ecall }, include: ims-ecall, steps: 3A..7 }
  - { id: 16, include: nr-call-release }
  - { id: 17, include: nr-disconnect }
