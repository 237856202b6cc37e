version: 1
name: psap-ecall
title: The PSAP acknowledges an eCall's MSD, and takes its update
clause: RFC 8147 6 and 9
purposes:
  1: The 200 acknowledges the MSD by its Content-ID, and offers the INFO package
  2: The PSAP is heard
  3: It asks for a new MSD, and accepts the INFO that brings it
config:
  ue: { position: { latitude: 47.07, longitude: 15.44 }, speech: continuous }
  ims: { request_msd_after: 1s }
allow: [rrc, nas]
steps:
  - allow: [REGISTER, 401 REGISTER, 200 REGISTER, 100 INVITE, 180 INVITE, RouterSolicitation, RouterAdvertisement,
      DhcpDiscover, DhcpOffer, DhcpRequest, DhcpAck]
    steps:
      - { id: 1, do: switch-on }
      - { id: 2, ecall: automatic }
      - { id: 3, expect: INVITE, direction: uplink, keep: { call_id: call_id, msd_id: msd.content_id } }
      - id: 4
        purpose: 1
        expect: 200 INVITE
        direction: downlink
        within: 3min
        fields: { control.received: true, control.ref: $msd_id, recv_info: { contains: EmergencyCallData.eCall.MSD } }
        keep: { psap_tag: to_tag }
      - { id: 5, expect: ACK, direction: uplink }
  - parallel:
      - { id: 6, purpose: 2, indication: speech-heard }
      - purpose: 3
        either:
          - { id: 7a, include: ims-ecall, steps: 4-7 }
          - - { id: 7b1, title: 15 s pass with no request, expect: RTP, direction: uplink, after: 15s }
            - { id: 7b2, inconclusive: "The PSAP asked for no new MSD: have it ask within 15 s of its answer" }
  - { id: 8, include: psap-call, steps: 7-10 }
