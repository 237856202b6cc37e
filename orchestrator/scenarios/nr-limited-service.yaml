version: 1
name: nr-limited-service
title: An emergency call on a 5G network that the USIM forbids
clause: TS 38.508-1 4.9.12
purposes:
  1: The UE asks for its connection with the cause emergency
  2: The UE registers with the type emergency
  3: It asks for an emergency PDU session, with no slice and no DNN
  4: It completes the modification that adds the speech flow
config:
  network: { authenticate_emergency: false }
  ue: { forbidden_plmns: [999-99] }
cells:
  A: { rat: nr, plmn: 999-99 }
steps:
  - when: { network.authenticate_emergency: false }
    include: nr-no-usim
    with: { imei: absent }
    purposes: { 1: 1, 2: 2, 3: 3, 4: 4 }
  - when: { network.authenticate_emergency: true }
    include: nr-no-usim
    with: { imei: absent, authentication: succeeds, integrity: $network.integrity, ciphering: $network.ciphering }
    purposes: { 1: 1, 2: 2, 3: 3, 4: 4 }
