version: 1
name: nr-no-usim
title: A phone with no USIM registers for emergency in 5GS and calls
clause: TS 38.508-1 4.9.12
purposes:
  1: The UE asks for its connection with the cause emergency
  2: The UE registers with the type emergency
  3: It asks for an emergency PDU session, with no slice and no DNN
  4: It completes the modification that adds the speech flow
parameters:
  imei: $ue.imei
  # succeeds or skipped
  authentication: skipped
  integrity: 0
  ciphering: 0
config:
  ue: { usim: none }
cells:
  A: { rat: nr }
steps:
  - { id: 0, do: switch-on }
  - { id: 0A, expect: SIB1, fields: { ims_emergency_support: true } }
  - { id: 0B, dial: 112 }
  - { id: 1, purpose: 1, expect: RRCSetupRequest, fields: { establishment_cause: emergency } }
  - { id: 2, expect: RRCSetup }
  - { id: 3, purpose: 2, expect: [RRCSetupComplete, RegistrationRequest], fields: { registration_type: emergency, imei: $imei } }
  - when: { authentication: succeeds }
    leeway: known-keys
    steps:
      - { id: 3A, expect: AuthenticationRequest }
      - { id: 3B, expect: AuthenticationResponse }
  - leeway: known-keys
    steps:
      - { id: 4, expect: NasSecurityModeCommand, usual: { integrity: $integrity, ciphering: $ciphering } }
      - { id: 5, expect: NasSecurityModeComplete }
  - leeway: always
    steps:
      - { id: 6, expect: SecurityModeCommand, usual: { integrity: $integrity, ciphering: $ciphering } }
      - { id: 7, expect: SecurityModeComplete }
  - leeway: always
    steps:
      - { id: 8, expect: UECapabilityEnquiry }
      - { id: 9, expect: UECapabilityInformation }
  - { id: 10, expect: RegistrationAccept, fields: { emergency_registered: true }, usual: { allowed_nssai: absent } }
  - { id: 11, expect: RegistrationComplete }
  - id: 12
    purpose: 3
    expect: [UlNasTransport, PduSessionEstablishmentRequest]
    fields: { request_type: emergency, s_nssai: absent, dnn: absent, ssc_mode: 1 }
    keep: { session: id }
  - { id: 13, title: "The session is accepted (TS 38.508-1 4.9.11, step 9)", include: nr-emergency-call, steps: 9 }
  - parallel:
      - id: 14-17
        title: The speech flow (TS 38.508-1 4.9.11, steps 10 to 13)
        include: nr-emergency-call
        steps: 10-13
        purposes: { 4: 4 }
      - - { id: P1, include: address-allocation }
        - { id: P2, include: ims-emergency-call }
  - { id: 18, include: speech }
  - { id: 19, include: nr-call-release }
  - { id: 20, include: nr-detach }
