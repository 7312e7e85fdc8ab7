#include "capture/live/any_filter.h"

#include "capture/decode/wire.h"

#include <net/if.h>
#include <net/if_arp.h>

/* Only an active handle compiles tests of the VLAN tag that the kernel has removed. This one takes no packet.
 */
static bool compile_on(const char *interface, struct bpf_program *compiled, const char *expression,
                       int snap_bytes) {
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *pcap = pcap_create(interface, cause);
    if (!pcap) return false;
    pcap_set_protocol_linux(pcap, PROTOCOL_OF_NO_PACKET);
    pcap_set_snaplen(pcap, snap_bytes);
    bool is_compiled = pcap_activate(pcap) >= 0 && pcap_datalink(pcap) == DLT_EN10MB &&
                       pcap_compile(pcap, compiled, expression, 1, PCAP_NETMASK_UNKNOWN) == 0;
    pcap_close(pcap);
    return is_compiled;
}

/* Loopback comes first in the list, and will do unless it is down. */
static bool compile_for_ethernet(struct bpf_program *compiled, const char *expression, int snap_bytes) {
    struct if_nameindex *links = if_nameindex();
    if (!links) return false;
    const struct if_nameindex *link = links;
    while (link->if_name && !compile_on(link->if_name, compiled, expression, snap_bytes)) link++;
    bool is_compiled = link->if_name != NULL;
    if_freenameindex(links);
    return is_compiled;
}

static bool reads_packet(struct sock_filter instruction) {
    unsigned class = BPF_CLASS(instruction.code), mode = BPF_MODE(instruction.code);
    return (class == BPF_LD || class == BPF_LDX) && (mode == BPF_ABS || mode == BPF_IND || mode == BPF_MSH) &&
           (int32_t)instruction.k >= 0; /* The kernel's metadata lies at negative offsets. */
}

static struct sock_filter for_ethernet(struct sock_filter instruction) {
    if (reads_packet(instruction)) instruction.k += (uint32_t)SKF_LL_OFF;
    return instruction;
}

static struct sock_filter for_other_links(struct sock_filter instruction) {
    if (!reads_packet(instruction)) return instruction;
    if (instruction.k == ETHERNET_TYPE_AT) return (struct sock_filter)LOAD_METADATA(SKF_AD_PROTOCOL);
    if (instruction.k < ETHERNET_BYTES) return (struct sock_filter)BPF_STMT(BPF_LD | BPF_IMM, 0);
    instruction.k -= ETHERNET_BYTES;
    return instruction;
}

size_t any_filter_compile(struct sock_filter *code, size_t capacity, const char *expression, int snap_bytes) {
    struct bpf_program compiled;
    if (!compile_for_ethernet(&compiled, expression, snap_bytes)) return 0;
    /* Two copies follow: that for Ethernet, and then the other. */
    const struct sock_filter choice[] = {
        LOAD_METADATA(SKF_AD_HATYPE),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARPHRD_ETHER, 1, 0),
        BPF_STMT(BPF_JMP | BPF_JA, compiled.bf_len),
    };
    size_t n_instructions = COUNT_OF(choice) + 2 * (size_t)compiled.bf_len;
    if (n_instructions <= capacity) {
        struct sock_filter *copies = mempcpy(code, choice, sizeof choice);
        for (size_t i = 0; i < compiled.bf_len; i++) {
            const struct bpf_insn *from = &compiled.bf_insns[i];
            struct sock_filter instruction = {from->code, from->jt, from->jf, from->k};
            copies[i] = for_ethernet(instruction);
            copies[compiled.bf_len + i] = for_other_links(instruction);
        }
    }
    pcap_freecode(&compiled);
    return n_instructions <= capacity ? n_instructions : 0;
}
