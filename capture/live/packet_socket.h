/* What the users of Linux's packet sockets share. */
#pragma once

#include <pcap/pcap.h>
#include <stdint.h>

#include <linux/filter.h>
#include <linux/if_ether.h>

/* Below the least EtherType and above Linux's own pseudo-protocols, so no packet has it. */
enum { PROTOCOL_OF_NO_PACKET = ETH_P_802_3_MIN - 1 };

#define LOAD_METADATA(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + (field)))
