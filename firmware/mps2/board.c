#include "board.h"

#define CLOCK_HZ 25000000
#define NS_PER_TICK (1000000000 / CLOCK_HZ)
#define BAUD_RATE 921600

typedef volatile struct {
    uint32_t data, state, control, interrupts, divider;
} cmsdk_uart;
enum { UART_TX_FULL = 1, UART_RX_FULL = 2 };
enum { UART_TX_ON = 1, UART_RX_ON = 2, UART_TX_INTERRUPT = 4, UART_RX_INTERRUPT = 8 };
enum { UART_TX_PENDING = 1, UART_RX_PENDING = 2 };

typedef volatile struct {
    uint32_t control, value, reload, interrupts;
} cmsdk_timer;
enum { TIMER_ON = 1, TIMER_INTERRUPT = 8 };

#define CLOCK ((cmsdk_timer *)0x40000000u)
#define ALARM ((cmsdk_timer *)0x40001000u)
#define UART ((cmsdk_uart *)0x40004000u)
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100u)
#define NVIC_SET_PENDING (*(volatile uint32_t *)0xE000E200u)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88u)

enum { IRQ_UART_RX = 0, IRQ_UART_TX = 1, IRQ_ALARM = 9, IRQ_COUNT };

void board_start(void)
{
    /* Time comes from a free-running counter. Counting interrupts would lose it whenever the
     * emulator's host is too busy to deliver each one. */
    CLOCK->reload = UINT32_MAX;
    CLOCK->value = UINT32_MAX;
    CLOCK->control = TIMER_ON;
    ALARM->reload = UINT32_MAX;
    ALARM->control = TIMER_ON | TIMER_INTERRUPT;
    UART->divider = CLOCK_HZ / BAUD_RATE;
    UART->control = UART_TX_ON | UART_RX_ON | UART_RX_INTERRUPT;
    NVIC_ENABLE = 1u << IRQ_UART_RX | 1u << IRQ_UART_TX | 1u << IRQ_ALARM;
}

void board_request_service(void)
{
    NVIC_SET_PENDING = 1u << IRQ_ALARM;
}

void board_idle(bool (*has_work)(void))
{
    /* A masked interrupt still ends wfi, so none is missed between the question and the sleep. */
    __asm__ volatile("cpsid i" ::: "memory");
    if (!has_work()) {
        __asm__ volatile("wfi");
    }
    __asm__ volatile("cpsie i" ::: "memory");
}

int64_t board_now_ns(void)
{
    static int64_t ticks;
    const uint32_t counted = UINT32_MAX - CLOCK->value;
    ticks += (uint32_t)(counted - (uint32_t)ticks);
    return ticks * NS_PER_TICK;
}

void board_set_alarm(int64_t at_ns)
{
    const int64_t ticks = (at_ns - board_now_ns()) / NS_PER_TICK + 1;
    ALARM->value = ticks < 1 ? 1u : ticks > INT32_MAX ? INT32_MAX : (uint32_t)ticks;
}

bool board_read(uint8_t *byte)
{
    if (!(UART->state & UART_RX_FULL)) {
        return false;
    }
    *byte = (uint8_t)UART->data;
    return true;
}

bool board_write(uint8_t byte)
{
    if (UART->state & UART_TX_FULL) {
        UART->control |= UART_TX_INTERRUPT;
        if (UART->state & UART_TX_FULL) {
            return false;
        }
    }
    UART->data = byte;
    return true;
}

static void on_received(void)
{
    UART->interrupts = UART_RX_PENDING;
    board_service();
}

static void on_sent(void)
{
    UART->control &= ~(uint32_t)UART_TX_INTERRUPT;
    UART->interrupts = UART_TX_PENDING;
    board_service();
}

static void on_alarm(void)
{
    ALARM->interrupts = 1;
    board_service();
}

/* As an ECU without a watchdog would, it falls silent. */
static void on_fault(void)
{
    for (;;) {
        __asm__ volatile("wfi");
    }
}

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void on_reset(void);

void on_reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the FPU */
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    for (uint32_t *from = data_image, *to = data_start; to < data_end;) {
        *to++ = *from++;
    }
    for (uint32_t *word = bss_start; word < bss_end;) {
        *word++ = 0;
    }
    main();
}

/* All interrupts have one priority. The faults that are not listed end as a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*exceptions[15])(void);
    void (*interrupts[IRQ_COUNT])(void);
} vectors = {
    stack_top,
    {on_reset, on_fault, on_fault},
    {[IRQ_UART_RX] = on_received, [IRQ_UART_TX] = on_sent, [IRQ_ALARM] = on_alarm},
};
