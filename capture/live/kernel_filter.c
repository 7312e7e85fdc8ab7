/* pcap_setfilter() alone will not do. It also runs the filter in user space over the first block of the ring,
 * where tests of the kernel's metadata (the direction, an offloaded VLAN tag) fail and packets are already
 * cut short. So libpcap only translates the filter for the kernel, and we attach it. */
#include "capture/live/kernel_filter.h"

#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/if_packet.h>

#define LOAD_METADATA(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + (field)))

/* Loopback shows each packet leaving and then arriving. libpcap hides the first copy, but only after it has
 * taken room in the ring, or has been counted as a drop. */
static const struct sock_filter skip_loopback_copy[] = {
    LOAD_METADATA(SKF_AD_PKTTYPE), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 3),
    LOAD_METADATA(SKF_AD_HATYPE),  BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARPHRD_LOOPBACK, 0, 1),
    BPF_STMT(BPF_RET | BPF_K, 0),
};

static int give_to_libpcap(pcap_t *pcap, const char *expression, struct error *err) {
    struct bpf_program compiled;
    int status = pcap_compile(pcap, &compiled, expression, 1, PCAP_NETMASK_UNKNOWN);
    if (status == 0) {
        status = pcap_setfilter(pcap, &compiled);
        pcap_freecode(&compiled);
    }
    if (status == 0) return 0;
    return error_set(err, "the filter '%s' does not fit this interface: %s; see pcap-filter(7)", expression,
                     pcap_geterr(pcap));
}

int kernel_filter_make(struct sock_fprog *program, pcap_t *pcap, const char *expression, struct error *err) {
    if (give_to_libpcap(pcap, expression ? expression : "", err) != 0) return -1;
    struct sock_filter *code = calloc(BPF_MAXINSNS, sizeof *code);
    if (!code) return error_set(err, "out of memory");
    memcpy(code, skip_loopback_copy, sizeof skip_loopback_copy);

    struct sock_filter *body = code + COUNT_OF(skip_loopback_copy);
    socklen_t n_instructions = BPF_MAXINSNS - COUNT_OF(skip_loopback_copy);
    bool kernel_runs_it =
        getsockopt(pcap_fileno(pcap), SOL_SOCKET, SO_GET_FILTER, body, &n_instructions) == 0 &&
        n_instructions > 0;
    if (!kernel_runs_it) {
        /* libpcap's own run of the filter may look anywhere in the packet. */
        *body = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, UINT16_MAX);
        n_instructions = 1;
    } else if (give_to_libpcap(pcap, "", err) != 0) {
        free(code);
        return -1;
    }
    *program = (struct sock_fprog){(unsigned short)(COUNT_OF(skip_loopback_copy) + n_instructions), code};
    return 0;
}

int kernel_filter_attach(pcap_t *pcap, const struct sock_fprog *program) {
    return setsockopt(pcap_fileno(pcap), SOL_SOCKET, SO_ATTACH_FILTER, program, sizeof *program);
}

int kernel_filter_block_all(pcap_t *pcap) {
    struct sock_filter reject = BPF_STMT(BPF_RET | BPF_K, 0);
    return kernel_filter_attach(pcap, &(struct sock_fprog){1, &reject});
}
